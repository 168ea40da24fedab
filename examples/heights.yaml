# Over a reserve and under an approach, in a valley that leaves no way round either.
vehicle: {speed: 22, max_bank_deg: 35, max_roll_rate_deg: 45, max_climb_rate: 3, max_sink_rate: 4}
origin: {lat: 47.0, lon: 9.0}
ground: {amsl: 430, below: 10, above: 20}
altitude: {min: 40, max: 240}
start: {x: 0, y: 0, z: 50, yaw_deg: 0}
goal: {x: 4000, y: 100, z: 80}
zones:
  - {name: reserve, polygon: [[700, -700], [1300, -700], [1200, 700], [800, 700]], ceiling: 150}
  - {name: mast, circle: {x: 1800, y: 40, radius: 130}}
  - {name: approach, polygon: [[2500, -700], [3300, -700], [3100, 700], [2700, 700]], floor: 90}
fence:
  - polygon: [[-300, -550], [4400, -550], [4400, 550], [-300, 550]]
planner: {loiter: true}
