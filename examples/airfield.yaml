# A small aircraft in a crosswind, by way of a waypoint, ending on a loiter circle.
vehicle: {speed: 22, max_bank_deg: 35, max_roll_rate_deg: 45}
origin: {lat: 52.0, lon: 5.0}
altitude: {agl: 100}
wind: {speed: 4, from_deg: 0}
start: {x: 0, y: 0, course_deg: 20}
via:
  - {x: 1500, y: -330, radius: 20}
goal: {x: 2700, y: 350}
zones:
  - {name: stadium, circle: {x: 520, y: 120, radius: 210}}
  - {name: town, polygon: [[930, -330], [1250, -420], [1330, -90], [1650, -60], [1600, 420], [1020, 330]]}
  - {name: airfield, polygon: [[1850, -420], [2500, -130], [2420, 60], [1770, -230]]}
  - {name: cable, line: [[1900, 430], [2230, 230]]}
fence:
  - polygon: [[-200, -620], [3050, -620], [3050, 680], [-200, 680]]
planner: {margin: 15, tolerance: 25, loiter: true}
