# For stock PX4 fixed-wing SITL. config/planner.yaml and config/bridge.yaml have every key.
planner:
  ros__parameters:
    vehicle:
      speed: 15.0  # m/s. FW_AIRSPD_TRIM.
      min_turn_radius: 100.0  # m. About three times the distance at which PX4 switches waypoints.
      max_roll_rate_deg: 10.0  # Degrees a second.
    planner:
      margin: 50.0  # m. Well over the tracking error in docs/autopilots.md, which is for calm air.
      tolerance: 10.0  # m.
      time_margin: 3.0  # s. A mission is flown at the autopilot's own speed, so it drifts from the plan's times.
    flight:
      lookahead: 5.0  # s. An upload, plus the time by which PX4 anticipates a waypoint.
      stray_distance: 45.0  # m. Within the margin.
      tracking_error: 25.0  # m. Half the margin, and over the errors in docs/autopilots.md.
      speed_tolerance: 0.15  # Fraction. The autopilot gains speed as it levels off or descends.

mavlink_bridge:
  ros__parameters:
    altitude: 100.0  # m above home.
    min_altitude: 15.0  # m above home. PX4 ends its take-off at 25 m, and counts that as reached from a little lower.
