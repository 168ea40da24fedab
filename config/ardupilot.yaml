# For stock ArduPlane SITL. config/planner.yaml and config/bridge.yaml have every key.
planner:
  ros__parameters:
    vehicle:
      speed: 24.0  # m/s. AIRSPEED_CRUISE is 22 indicated, which is about this in the air of SITL's default field.
      min_turn_radius: 150.0  # m. The airframe can turn far tighter, but L1 guidance then tracks badly.
      max_roll_rate_deg: 10.0  # Degrees a second. Gentle, for the same reason.
    planner:
      margin: 50.0  # m. Well over the tracking error in docs/autopilots.md.
      tolerance: 10.0  # m.
      time_margin: 3.0  # s. A mission is flown at the autopilot's own speed, so it drifts from the plan's times.
    flight:
      lookahead: 6.0  # s. An upload, plus the 3.6 s by which ArduPlane anticipates a waypoint.
      stray_distance: 45.0  # m. Within the margin.
      tracking_error: 25.0  # m. Half the margin, and over the errors in docs/autopilots.md.
      speed_tolerance: 0.15  # Fraction. The autopilot gains speed as it levels off or descends.

mavlink_bridge:
  ros__parameters:
    altitude: 100.0  # m above home.
