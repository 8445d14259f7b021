format: 1
start: 26MAR2027:06:00:00
time_zone: Europe/Berlin
objective: makespan
calendars:
  days: {open: [{days: mon-fri, from: "06:00", to: "14:00"}]}
materials: {water: {initial: unlimited}, tea: {}}
units:
  kettle: {batch: [0, 10], calendar: days}
tasks:
  brew: {units: [kettle], consumes: {water: 1}, produces: {tea: 1}, duration: 8}
orders:
  file: orders-erp.csv
  columns: {id: Auftrag, material: Artikel, amount: Menge, due: Liefertermin}
