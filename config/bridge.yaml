# Every parameter of mavlink_bridge, at its default.
/**:
  ros__parameters:
    use_sim_time: false  # true or false. Whether stamps come from /clock.
    frame_id: map  # Frame name. That of `odom` and the fence.
    publish_tf: true  # true or false. Whether the aircraft is on /tf, as base_link under the node's namespace.
    url: udpin:127.0.0.1:14540  # udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD.
    system_id: 0  # MAVLink id of the vehicle. 0 takes the first autopilot heard.
    component_id: 191  # MAVLink id of the bridge. MAVROS has 191 too, so change one of them if both run.
    command: false  # true or false. Whether to fly `path`. If false, nothing on the vehicle is changed.
    own_mission: false  # true or false. Whether to keep the vehicle on its own mission, with detours, and not fly `path`.
    skip_blocked: false  # true or false. With own_mission, whether a waypoint or loiter in a zone is skipped.
    altitude: 100.0  # m above home. The height of the mission. 0 keeps the height at which the bridge takes over.
    min_altitude: 30.0  # m above home. The bridge takes over only above this.
    max_deviation: 5.0  # m. The most that legs may leave the curve to fit the capacity. At most a quarter of the margin.
    capacity: 0  # Mission items that the autopilot holds. 0 assumes 655 for ArduPlane and 500 for PX4.
    fence_period: 2.0  # s. How often the fence is read again, where the autopilot does not announce edits.
    backup_file: ""  # Path. Where the vehicle's own mission is saved. If empty, nfz_planner/ under ROS_HOME.

    adsb:
      enabled: false  # true or false. Whether the aircraft in ADSB_VEHICLE reports become moving zones on `traffic`.
      own_address: ""  # Six hexadecimal digits. The ICAO address of your own transponder, whose reports are left out.
      radius: 150.0  # m. The distance to keep from an aircraft's true place. The planner's margin comes on top.
      height: 50.0  # m. The same, over and under it.
      growth: 2.5  # m/s. How fast a forecast widens, for its first minute.
      expiry: 20.0  # s. An aircraft that is silent for this long is forgotten.

    # origin:
      # lat: 52.0  # Degrees north. Where the frame is. Unset, it is the autopilot's home when first heard.
      # lon: 5.0  # Degrees east.
