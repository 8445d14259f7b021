# A plant to make your own. This one brews two beers: one kettle feeds two tanks.
# Amounts and money are plain numbers, in units of your choice: here hl and EUR.
format: 1
name: Brewery
time_unit: h                  # of every plain number; a time may also say its own: 90 min, 2 d
objective: profit             # or makespan: fill the orders as soon as can be
horizon: 7 d                  # every batch ends by then
# start: 2026-03-02 06:00     # with a start, results have dates and times of day

materials:                    # by default: none in stock, no price, unlimited storage
  mash: {initial: 200, price: 20}     # initial may be: unlimited
  wort: {storage: 0}                  # no storage: a tank must take it at once
  ale: {price: 90}
  lager: {price: 110}

units:                        # each runs one batch at a time
  kettle:
    batch: [10, 40]                   # the smallest and the largest size
    running_cost: 15                  # for each hour in which it is busy
  tank_1:
    batch: [10, 40]
    failure: {mtbf: 30 d, repair: 12 h}   # the batch is lost; `risk` samples this
  tank_2:
    batch: [10, 20]
    changeovers: [{from: ferment_ale, to: ferment_lager, duration: 6}]
    # outages: [{start: 2 d, end: 3 d}]

tasks:                        # consumes and produces are shares of the batch's size
  boil:
    units: [kettle]
    consumes: {mash: 1}
    produces: {wort: 1}
    duration: 6                       # or a formula: 2 h + 6 min * size
  ferment_ale:
    units: [tank_1, tank_2]           # either will do
    consumes: {wort: 1}
    produces: {ale: 0.9}
    duration: 2 d
    cost: 150                         # for each batch; or a formula in size
    # hold: 12 h                      # how long a finished batch may stay in its unit
  ferment_lager:
    units: [tank_1, tank_2]
    consumes: {wort: 1}
    produces: {lager: 0.9}
    duration: 3 d
    cost: 150

orders:                       # or a spreadsheet's file, as in orders: orders.csv
  - {material: lager, amount: 30, due: 6 d}   # with a late_cost, it may be late

# For shifts, crews, deliveries, shelf life and shared tanks: petriplant new paint, or new api-plant
# In place of a duration, a task may have a `model` of differential equations, whose controls are
# then optimised with the schedule. For an example: petriplant case copy reactor-purifier
