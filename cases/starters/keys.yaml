# What an editor says about each key, by the folder and the class of its record.
plant.Plant:
  name: A title for the results.
  time_unit: The unit of every time that is a plain number, such as s, min, h or d.
  start: The date and time of day at time 0, such as 2026-03-02 06:00.
  objective: "profit needs a horizon; makespan needs orders."
  horizon: Every batch ends by then.
  materials: Feeds, intermediates and products, by name.
  utilities: Steam, power, operators and the like, by name.
  units: The equipment, by name. A unit runs one batch at a time.
  models: Differential equations that tasks may use, by name.
  tasks: What the units can do, by name.
  orders: What is to be delivered, as a list or as the name of a CSV file or a workbook.
  directives: How `simulate` starts batches of detailed recipes.
  calendars: Working hours, by name.
  tanks: Tanks that several materials share, by name.
plant.Calendar:
  every: The time after which the open periods repeat. Weekdays repeat without it.
  open: "Periods, each {start, end} or {days, from, to}."
  closed: Periods that are closed all the same, such as holidays. They never repeat.
plant.OpenPeriod:
  start: When it opens.
  end: When it closes.
  days: A weekday, a range such as mon-fri, or a list of these. They need the plant's start.
  from: The time of day at which it opens, such as 06:00.
  to: The time of day at which it closes; on the next day unless it is after from.
plant.ClosedPeriod:
  start: When it closes.
  end: When the open periods count again.
plant.Tank:
  capacity: The most that it holds.
  materials: What it may hold, one at a time.
  cleaning: How long it stands empty between two materials.
plant.Delivery:
  time: When it arrives.
  amount: What it adds to the stock.
plant.SafetyStock:
  amount: The stock that should be there.
  cost: The cost for each amount and time that is lacking.
plant.Series:
  every: The time after which the steps repeat.
  steps: "A list of {from, value}, the first from 0; or the name of a table of time and value."
  calendar: In place of steps, the calendar that it follows.
  open: The value while that calendar is open.
  closed: The value while that calendar is closed.
plant.SeriesStep:
  from: The time from which it holds, until the next step.
  value: The price or the limit.
plant.Material:
  initial: The stock at time 0, or unlimited.
  price: The value of a unit of amount. Profit counts the change in stock at this price.
  storage: The most that can be in stock; unlimited by default, and 0 with tanks. 0 means zero wait.
  deliveries: "A list of {time, amount}, or the name of a CSV file or a workbook."
  quarantine: How long it takes until what arrives can be taken.
  shelf_life: The highest age at which it may be taken, counted from its arrival.
  holding_cost: The cost for each amount and time in stock.
  safety_stock: A stock that should be there, and the cost of lacking it.
plant.Utility:
  price: The cost of a unit of use; a number, a series, or the name of a table.
  limit: The highest rate at which the whole plant may use it; a number, a series or a table.
plant.Unit:
  batch: "The size of a batch, as [smallest, largest]."
  running_cost: The cost of each time unit in which it holds a batch.
  changeovers: The time and the cost between batches of certain tasks, or the name of a matrix.
  outages: Periods in which it holds no batch.
  failure: How often it fails while it is busy.
  wear: The share of each batch's size that its capacity loses.
  cleaning: A cleaning that falls due after so many batches.
  calendar: The name of its working hours. Without one it is always open.
plant.Changeover:
  from: The task or the family of the batch before, or a list of them.
  to: The task or the family of the batch after, or a list of them.
  duration: The least gap between the two.
  cost: The cost of each such changeover.
  uses: Utility to its rate of use while the changeover is worked on.
plant.Outage:
  start: When the unit must be empty.
  end: When it may be used again.
plant.Failure:
  mtbf: The mean busy time between failures.
  repair: How long the unit is down after one.
  loses_batch: If false, the batch is only delayed.
plant.Cleaning:
  every: The number of batches between cleanings.
  duration: How long one takes.
  cost: What one costs.
plant.Task:
  units: The units that can run it; or a map from each to the keys that differ there.
plant.TaskKeys:
  consumes: Material to its share of the batch's size, taken at the start. With a model, a share may be a formula of its end.
  produces: "Material to its share of the size, given at the end; or to {share, after, properties}."
  inherits: A parameter of the model to the property of the lot that sets it.
  off_spec: The chance with which a batch may miss a condition, under the spread of its true unit.
  model: In place of a duration, the name of a model whose controls are to be optimised.
  parameters: The model's parameters that differ for this task.
  duration: A time, or a formula in size, such as 30 min + 2 min * size.
  cost: The cost of a batch, as a number or a formula in size.
  hold: How long a finished batch may stay in its unit; true for any time.
  batch: "[smallest, largest], in place of the unit's sizes."
  random: Random factors on the duration and the yield, for `risk` and `simulate`.
  conservative: The margins that --conservative plans with.
  termination: "Whether a new plan may end a running batch: true, or {cost, downtime}."
  restores: The task is maintenance, which undoes its unit's wear.
  steps: In place of a duration, the phases of a detailed recipe.
  controller: What steers a batch in `risk` and `simulate`; a list is a cascade.
  true_unit: How the real unit differs from the model, in `risk` and `simulate`.
  until: A controlled batch ends as planned, when at_end is met, or when both hold.
  family: A name that changeovers can use for several tasks.
  breaks: Its work avoids the time in which the unit is closed, pauses in it, or runs on.
  continuous: It takes its inputs and gives its outputs evenly over its working time.
  uses: "Utility to a rate, or to a list of {rate, for}, over its working time."
plant.Output:
  share: The share of the batch's size. With a model, it may be a formula that is taken at the end.
  after: The time from the batch's start at which it arrives.
  properties: Name to a formula of the model, whose value at the end the lot carries.
plant.Order:
  material: What is ordered.
  amount: How much.
  due: When it is taken from stock; by default at any time.
  late_cost: The cost for each amount and time that it is late. Without it, due is hard.
  id: Its name in every output.
  labels: Title to a text that is carried along, such as the customer.
plant.Distribution:
  uniform: "[lowest, highest]"
  triangular: "[lowest, likeliest, highest]"
  normal: "[mean, standard deviation], cut off at 0"
  lognormal: "[mean, standard deviation]"
  exponential: The mean.
plant.Variation:
  duration: A random factor on the duration.
  yield: A random factor on the outputs.
plant.Margins:
  delay: Each batch is planned this much longer.
  yield: Each batch is planned to give only this share of its outputs.
plant.Termination:
  cost: The cost of ending a batch early.
  downtime: How long the unit is then down.
plant.Step:
  name: Its own within the task.
  duration: A time, or a formula in size.
  model: In place of a duration, the name of a model.
  parameters: The model's parameters that differ for this step.
  random: A random factor on the duration.
  fouling: The time that it takes longer for each batch since the unit was cleaned.
  longest_wait: How long the batch may wait in its unit for this step.
  uses: "Utility to a rate, or to a list of {rate, for}."
  consumes: Material to its share of the size, taken at the step's start.
  produces: Material to its share of the size, given at the step's end.
  sends: A transfer to another unit's step, a list of them, or a map from each to its share.
  receives: A transfer from another unit's step, a list of them, or a map from each to its share.
  signals: The tasks of which it lets one batch start.
  breaks: What it does about closed time, in place of what its task says.
plant.Rate:
  rate: The rate of use, as a number or a formula in size.
  for: How long it lasts. The last of a list lasts to the step's end.
plant.Signal:
  task: The task of which one batch may start.
  lag: How long after the signal.
  at: Whether the step's start or its end gives the signal.
  share: That batch's size, as a share of this one's.
plant.Directive:
  task: A task that nothing else starts.
  first: The earliest start of its first batch.
  count: The number of batches; by default up to the horizon.
  interval: The least time from one start to the next.
  size: The size of each; by default the largest.

cases.Schedule:
  batches: Every batch, in any order.
  tanks: What each shared tank holds, and when. If the list is left out, one that fits is looked for.
  changeovers: When each changeover is worked. If the list is left out, one that fits is looked for.
plant.TankEntry:
  tank: The tank.
  material: The material that it is given to.
plant.ChangeoverEntry:
  unit: The unit that is changed over.
  from: The task of the batch before.
  to: The task of the batch after.
cases.Slots:
  slots: Every slot. They follow one another from time 0 to the horizon.
plant.SlotEntry:
  grade: The grade that the unit heads for when the slot starts.
  amount: What is made on spec, in the time just before the slot ends.
  transition: The change to this grade, as a result has it. If it is left out, it is worked out.
plant.SavedTransition:
  duration: How long the change takes.
  controls: "`time` from 0 to the duration, and each control's value on each interval."
  states: Each state's value at those times.
  before: Each control's value before the change.
plant.Period:
  start: When it starts.
  end: When it ends. A batch ends when it leaves its unit.
  start_clock: The start as a date, which counts only if `start` is left out.
  end_clock: The end as a date, which counts only if `end` is left out.
plant.EndValues:
  source: The position, from 0, of the batch that made the lot that it draws on.
  inherits: A parameter of its model to the value that the lot gives it. The checker works this out anew.
  consumes: Material to its amount, where the share is a formula. The checker works this out anew.
  produces: Material to its amount, where the share is a formula. The checker works this out anew.
  properties: Name to its value in the lot that it makes. The checker works this out anew.
plant.Entry:
  task: The task that it runs.
  unit: The unit that it runs on.
  size: Its size.
  uses: Utility to its use. The checker works this out anew.
  controls: "For a model: `time` from 0 to the duration, and each control's value on each interval."
  deviation: How it differed from its recipe.
  steps: The steps of a detailed recipe, as they run.
  lot: The number that it shares with the batches that it is tied to.
  pinned: Whether a new plan keeps its task, unit, start and size.
plant.StepEntry:
  name: The step's name in its task.
  uses: Utility to its use.
  controls: For a model, its profile, timed from the step's start.
  delay: How much longer it took.
  yield: The factor on its outputs.
  cut: Whether it was broken off.
plant.Deviation:
  delay: How much longer the batch took.
  yield: The factor on its outputs.
  stopped: Why it ended without its outputs.
  outputs: Material to what arrived and when, where that differs from the recipe.
  measured: Utility to its use on the true unit.
  missed: The conditions that it missed on the true unit.
  flowed: The periods in which a continuous batch moved, if it did not move evenly.
  overtime: Whether a step that could not wait worked while its unit was closed.
plant.Flowed:
  start: When this part began to flow.
  end: When it had flowed.
  part: Its share of the batch, or of the step.
  yield: The factor on its outputs.
  step: The step that it belongs to, in a task with steps.
plant.Arrival:
  amount: What reached the stock.
  time: When it did.
plant.Snapshot:
  time: Now. Nothing has happened yet at this time.
  stocks: Material to its level, or to its lots; by default what the batches so far have left.
  running: The batches that are in their units.
  down: Unit to the time until which it is down.
  capacity: Unit to the capacity that its wear has left.
  fouled: Unit to the number of batches since it was cleaned.
  orders: New orders.
  delivered: Material to what its orders have taken so far.
  done: The batches that have ended.
  planned: The batches of the schedule in force that have not started.
  tanks: Tank to the material that it holds, or to what it held last.
  deliveries: The deliveries that are late, short or new.
  tank_periods: The list 'tanks' of the schedule in force.
  changeovers: The changeovers of the schedule in force, with their times.
plant.StockLot:
  amount: How much of the lot is left.
  arrived: When it was made or delivered. Its age counts from then.
  released: When its quarantine ends; by default as the material says.
plant.TankContent:
  holds: The material that is in it.
  last: For an empty tank, the material that it held last.
  emptied: When that left it and its cleaning began; by default now.
plant.DeliveryChange:
  material: What is delivered.
  planned: The time that the plant has for this delivery. A new one has none.
  time: When it came, or will come.
  amount: How much came, or will come. 0 cancels it.
plant.Running:
  flowed: For a continuous batch that does not move evenly, the periods in which it does.
  leaves: When it is planned to leave its unit, if it is to be held.
  task: The task that it runs.
  unit: The unit that it is in.
  start: When it started.
  size: Its size.
  delay: How much longer than its recipe it will take.
  remaining: The working time that it still needs.
  progress: The share of it that is done, from 0 to 1.
  yield: The factor on its outputs, if that is known.
  controls: For a model, its profile.
  uses: Utility to its use.
  outputs: The early outputs that have arrived, where they differ from the recipe.
  step: The step that it is in, or waits for.
  since: When that step began.
  waiting: Whether it waits for that step.
  steps: Its other steps, as they ran and as they are planned.
  lot: The number that it shares with the batches that it is tied to.
plant.Script:
  disturbances: What happens, each at its time.
  events: What happens to a unit that makes grades, each at its time.
plant.Disturbance:
  time: When it happens and is seen.
  unit: The unit that a delay, yield, down or capacity_lost is about.
  delay: The batch in the unit takes this much longer.
  yield: The batch in the unit gives this many times its outputs.
  down: The unit fails, and is down for this long.
  capacity_lost: The unit's largest batch shrinks by this much.
  material: The material that a change is about.
  change: What its stock gains; a loss is negative.
  order: A new order.
  missed: In the record of a run, the number of an order that was not met.
  cause: In the record of a run, why stock was lost.
  until: For stock that expired little by little, when that ended.

petri.Net:
  name: A title for the results.
  time_unit: The unit of every time that is a plain number.
  places: "Place to its tokens at the start, or to {tokens, delay}."
  place_delays: Place to the time that a token must stay in it.
  transitions: The transitions, by name.
  goal: Place to its exact count at the end. Other places are free.
  forbid: Conditions that no marking may meet, such as P2 + P9 > 1.
petri.DelayedPlace:
  tokens: The tokens at the start.
  delay: The time that a token must stay.
petri.Transition:
  consumes: Place to the tokens that a firing takes.
  produces: Place to the tokens that a firing gives.
  inhibited_by: Place to the count that blocks the transition.
  delay: It is controllable, and may fire this long after it became enabled.
  rate: It is uncontrollable, and fires at random at this rate.
  controllable: If false without a rate, it fires by itself at a rate that is not known.

units.UnitProblem:
  name: A title for the results.
  time_unit: The unit of every time that is a plain number.
  model: The unit's equations.
  size: The value of size in the formulas.
  duration: "The time of a batch, or its bounds as [shortest, longest]."
  maximize: A formula to make largest at the end.
  minimize: A formula to make least at the end, such as time.
  controllers: Name to a controller for `simulate` to run; a list is a cascade.
  true_unit: How the real unit differs from the model.
  set_points: "Variable to a number, a formula in time, or steps such as {0: 8, 60: 12}."
  inputs: Control to its value before time 0.
  recipe: "The plan: `time` from 0 to the duration, and each control's value on each interval."
  until: A batch ends as planned, when at_end is met, or when both hold.
  batches: How many batches run in a row.
  specs: Conditions on the product.
  output: The rate at which product is made; 1 by default.
  income: A formula taken at the end; by default that of maximize.
  campaign: Also choose the number of batches in a given time.
units.CampaignTime:
  time: The time for all batches.
  pause: The time that follows each batch.
units.Model:
  parameters: Name to a number.
  controls: "Name to [lowest, highest]. Their course over time is what is optimised."
  define: Name to a formula, which may use the names before it.
  states: Name to its start and its rate of change.
  always: Conditions that hold throughout, such as T <= 370.
  at_end: Conditions that hold at the end, such as b >= 0.9.
  uses: Utility to a formula for its rate of use.
  algebraic: Unknowns that an equation fixes at every instant, by name.
  blocks: Quantities that follow an input through a dead time, lags and a curve, by name.
units.State:
  start: Its value at time 0.
  rate: A formula for its derivative by time.
units.Algebraic:
  guess: A value near the root that is meant.
  equation: The equation that fixes it.
  positive: Whether roots at or below 0 are passed over.
units.Block:
  input: The formula that it follows.
  dead_time: The time by which the input is delayed.
  lag: The time constant of a first-order lag, or a list of them.
  curve: The coefficients of a polynomial, the highest power first.
  gain: A last factor.
  start: The input before time 0.
units.TrueUnit:
  model: A whole other model, with the same controls.
  parameters: The true values of parameters.
  spread: Parameter to its standard deviation from batch to batch.
  start: The true starts of states.
  disturbances: "Parameter to a formula in time, or to steps such as {40: -3}."
  sensors: Variable or parameter to what spoils its reading.
  actuators: Control to what stands between a move and the unit.
units.Sensor:
  noise: The standard deviation of a reading.
  relative_noise: The same, as a share of the value.
  bias: What is added to each reading.
  dead_time: The time by which a reading is late.
  sampling: How long a reading is held.
  missing: The share of readings that are lost.
units.Actuator:
  limits: "[lowest, highest]"
  rate_limit: The largest change in a time unit.
  dead_time: The time by which a move is late.
units.Settings:
  sampling: The time between moves.
units.OpenLoop:
  type: The recipe, without feedback.
units.Pid:
  type: One PID loop.
  measured: The variable to hold at its set point.
  control: The control, or the inner set point, that it moves.
  gain: The proportional gain; negative if the control lowers the variable.
  integral_time: The integral time; by default there is no integral.
  integral_gain: In its place, gain / integral_time.
  derivative_time: Acts on the slope of the measurement.
  bias: The output at no error.
  limits: "[lowest, highest] of the output."
  anti_windup: Whether the integral stops at a limit.
units.Formulas:
  type: Feedforward and ratio control.
  controls: Control to a formula in the measurements.
units.Mpc:
  type: Linear model predictive control.
  measured: Variable to the weight of its error; a name or a list means 1.
  controls: Control to the weight of its moves; a name or a list means 0.1.
  horizon: How many samples it looks ahead.
  moves: How many moves it plans.
  offset_free: If false, it trusts the model and leaves its error as an offset.
  around: The values whose steady state it is linearised at.
  estimator: With kalman, a stable model gets a Kalman filter too.
  limits: "Control or inner set point to a narrower [lowest, highest]."
units.Nmpc:
  type: Nonlinear model predictive control.
  measured: What it reads; by default all states and blocks.
  estimate: The parameters to estimate within each batch.
  batch_time: Whether it chooses the batch time, or keeps that of the recipe.
  time_cost: A cost for each time unit.
  grids: Control to its grid.
  slope_penalty: Variable to the weight on the square of its slope.
  limits: How it treats the conditions under always.
  penalty: The weight of penalised limits.
  back_off: A condition, or a name in it, to the distance to keep from it.
  safe: Control to its value for a failed move.
  replan: It optimises only this often.
  track: Variable to the weight of the squared error from its set point.
  horizon: It looks only this long ahead, for a continuous unit.
  uncertain: "Parameter to its [lowest, highest], or to its values; the limits are kept for all."
  robust_horizon: For how many moves the tree of uncertain parameters branches.
units.Spread:
  range: "[lowest, highest], which stands for these two values and the model's own."
  values: Just these values.
units.Grid:
  intervals: The number of first intervals.
  width: Their length; by default the sampling time.
  tail: The number of values from there to the end.
  move_penalty: The weight on the square of each change.
units.Tracking:
  type: Tracks the conditions of optimality that the recipe shows.
  feedback: If false, it uses no reading within a batch.
  gains: Condition to the gains of the loop that holds it.
  back_off: A condition, or a name in it, to the distance to keep from it.
  run_to_run: The share of a miss at the end to correct for the next batch.
  time_gain: In its place, the batch time to add for each unit of the miss.
units.Gains:
  gain: The proportional gain. Its sign comes from the model.
  integral_time: The integral time.
  derivative_time: The derivative time.

design.DesignProblem:
  name: A title for the results.
  time_unit: The unit of every time that is a plain number.
  model: The unit's equations, with one control for each variable that has a set point.
  design: "Parameter to [lowest, highest], between which it is chosen; a number fixes it."
  grades: Grade to the set point of each variable.
  production: How long each grade is made, as a time or bounds; or that for each grade.
  transition: How long the ramp to a grade takes, as a time or bounds; or that for each grade.
  order: Fixes the order of the grades in the cycle.
  controller: A PI loop, a list of them, or open_loop.
  rate_limits: Control to the most that it may change in a time unit.
  in_production: Limits that rest during transitions.
  cost: The formula whose mean is minimised. It may use transition_time, ise and iae.
  realisations: Values of parameters, for all of which the limits must hold.
  random: Parameter to the distribution that it is drawn from, once for a run.
  disturbances: Parameter to the noise that it has within a run.
  back_off: How many standard deviations the mean keeps from each limit.
design.Pi:
  type: A PI loop that acts continuously.
  measured: The variable to hold at its set point.
  control: The control that it moves.
  gain: A number or bounds; negative if the control lowers the variable.
  integral_time: A time or bounds.
  saturates: Whether it may ask for more than the control's bounds.
design.OpenLoop:
  type: One profile of straight pieces, for all runs.
  transition_pieces: The number of pieces in a transition.
  production_pieces: The number of pieces in a production period.
design.Distribution:
  mean: The mean; by default the value in the model.
  deviation: The standard deviation.
  lognormal: Whether it is lognormal, and not normal.
  uniform: "In their place, [lowest, highest]."
design.Noise:
  deviation: The standard deviation of the noise.
  correlation_time: The time in which its correlation falls to about 1/e.

plant.GradePlant:
  name: A title for the results.
  time_unit: The unit of every time that is a plain number.
  start: The date and time of day at time 0.
  horizon: The time to fill.
  flow: The output in each time unit.
  feed_cost: The cost of each amount of output, on spec or not.
  storage_cost: The cost of each amount and time unit in stock, until the horizon.
  off_spec_price: The price of output that is not sold as a grade.
  grades: The products, by name.
  initial: The grade on which the unit rests at time 0.
  initial_state: In its place, a few values at which it rests, or every state and control.
  initial_times: Grade to the time that it takes from the beginning, or never.
  times: From grade to grade, a time or never. What is missing is worked out on the model.
  cyclic: Whether every grade must get a slot.
  slots: Fixes the number of slots.
  model: The unit's equations.
  band: Variable to how far from its target it may be on spec.
  transitions: How changes of grade are solved.
  controller: What steers the unit in `simulate`; NMPC by default.
  true_unit: How the real unit differs from the model.
  common_time: The one transition time of phases 1 and 2; by default the table's mean.
  events: What `simulate` meets.
plant.Grade:
  target: Variable to its value for this grade.
  price: The price of a unit of amount.
  demand: The most that can be sold; unlimited by default.
  storage_cost: In place of the unit's.
  flow: In place of the unit's.
plant.Transitions:
  step: The time over which controls are constant.
  longest: The window in which a transition is solved.
  rate_limits: Control to the most that it may change in a time unit.
plant.Event:
  time: When it happens and is seen.
  price: Grade to its new price.
  demand: Grade to its new demand, with what has been made.
  upset: The unit is out of control for a while.
plant.Upset:
  until: When it is over.
  to: Variable to the value that it drifts to.
  by: Variable to the amount that it drifts by.
  times: Grade to the time that it takes from there, in place of the model's.
