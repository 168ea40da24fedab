# Every parameter of sim_node, at its default.
/**:
  ros__parameters:
    use_sim_time: false  # true or false. Whether time comes from /clock.
    frame_id: map  # Frame name. That of `odom`.
    time_scale: 1.0  # Seconds flown in each second of the clock.
    publish_clock: false  # true or false. Whether its own time goes out on /clock. Moving zones need it, unless time_scale is 1.
    wait_for_path: false  # true or false. Whether it stays at the start until the first path comes.
    publish_tf: true  # true or false. Whether the aircraft is on /tf, as base_link under the node's namespace.

    vehicle:
      speed: 22.0  # m/s. True airspeed.
      max_bank_deg: 45.0  # Degrees. Keep it over the planner's, so that there is bank left to correct with.
      max_roll_rate_deg: 90.0  # Degrees a second.
      roll_lag: 0.3  # s. The time constant with which bank follows its command.

    start:
      x: 0.0  # m east. Changing any of these puts the aircraft there.
      y: 0.0  # m north.
      z: 0.0  # m up. It changes only on a path that climbs or sinks.
      yaw_deg: 0.0  # Degrees anticlockwise from east.

    wind:
      x: 0.0  # m/s toward east. Published on `wind`.
      y: 0.0  # m/s toward north.
