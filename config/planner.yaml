# Every parameter of planner_node, at its default. All can be changed while it runs, with `ros2 param set`.
# Frames are east-north-up. ROS cannot read an empty list, so those are commented out.
/**:
  ros__parameters:
    use_sim_time: false  # true or false. Whether time comes from /clock.
    frame_id: map  # Frame name. Every position in and out is in this frame.
    twist_frame: body  # body or world. The frame of the twist in `odom`.
    use_heights: false  # true or false. Whether to plan in height, with the z of odometry and goals. Needs altitude.min and max.
    odom_time: stamp  # stamp or arrival. What tells the age of odometry. Use arrival only if its clock is another.
    # polygon_topics: [/zones/stadium]  # Topic names. Each carries one zone as a PolygonStamped.
    # zone_files: [/data/airspace.geojson]  # Paths. Zone files, read again when they change.
    # fence_files: [/data/boundary.kml]  # Paths. As zone_files, but unmarked shapes are keep-in.

    # zones:
      # stadium: "circle: {x: 900, y: 0, radius: 200}"  # One zone as a scenario writes it. An empty string removes it.

    vehicle:
      speed: 22.0  # m/s. True airspeed.
      max_bank_deg: 35.0  # Degrees. The steepest bank to plan. Setting one turn limit replaces the other two.
      # max_lateral_acceleration: 6.9  # m/s². The turn limit as an acceleration.
      # min_turn_radius: 70.0  # m. The turn limit as a radius in still air.
      max_roll_rate_deg: 45.0  # Degrees a second. The fastest roll to plan.
      # max_climb_rate: 3.0  # m/s. The fastest climb to plan. Unset, there is no limit.
      # max_sink_rate: 4.0  # m/s. The fastest descent to plan. Unset, there is no limit.

    planner:
      margin: 10.0  # m. The proved distance from every zone. Make it larger than the tracking error.
      tolerance: 3.0  # m. The room beyond the margin that the path aims for and patches may use.
      objective: balanced  # time, effort or balanced. What the optimiser minimises.
      initial_nodes: 10  # Nodes. The fewest in a first mesh.
      refinement: every_iteration  # every_iteration, after_convergence or "off". A flight always refines.
      max_nodes: 10000  # Nodes. The most in a plan.
      max_iterations: 40  # Subproblems. The most for one route.
      time_limit: 5.0  # s. After this the best certified plan so far is returned.
      convergence: 0.002  # Fraction of the cost. The optimiser stops when less is left to gain.
      trust_radius: 0.8  # rad. The most that one step may turn any heading.
      acceptance_radius: 10.0  # m. How near the path passes each waypoint.
      loiter: false  # true or false. Whether `make_plan` ends on a loiter circle.
      loiter_radius_factor: 1.2  # Tightest turns. The radius of loiter and holding circles.
      loiter_horizon: 60.0  # s. How long a loiter is proved clear of zones that move or are timed. The node renews it.
      time_margin: 2.0  # s. How early or late the aircraft may be, and still clear such zones. A flight uses at least 1.
      max_wait: 3600.0  # s. The longest that a plan circles in one place for such a zone to go.
      wind_error: 0.0  # m/s. The proof holds for any wind within this of the one that is planned for.

    flight:
      lookahead: 1.0  # s. The stretch ahead that a replan leaves alone, to cover solve and link delay.
      stray_distance: 30.0  # m. Farther than this from its path, the aircraft is planned from where it is.
      tracking_error: 5.0  # m. Within this of its path, and half the margin, the aircraft counts as on it.
      speed_tolerance: 0.08  # Fraction. By how much ground speed may exceed airspeed plus wind, and stay certified.
      switch_gain: 0.05  # Fraction of the length. What another route must save to replace the present one.
      loiter: true  # true or false. Whether each flown plan ends on a certified loiter circle.
      escape: true  # true or false. Whether to publish an uncertified way out of a zone.
      odom_timeout: 2.0  # s. The age at which odometry is too old to plan from.
      retry_period: 5.0  # s. How often a failed search is tried again.

    traffic:
      required: false  # true or false. Whether nothing is certified until the `traffic` topic has a feed.
      timeout: 3.0  # s. Once it has one, nothing is certified while its last message is older than this.

    memory:
      enabled: true  # true or false. Whether zones, stops and progress are kept on disk, to outlive a crash.
      max_age: 600.0  # s. A flight that ended longer ago is not brought back.

    markers:
      line_width: 0.0  # m. The width of a thin line in RViz, which also sizes the words. 0 suits the flight.

    wind:
      x: 0.0  # m/s toward east. Used until the `wind` topic is heard.
      y: 0.0  # m/s toward north.

    # origin:
      # lat: 52.0  # Degrees north. Where the frame is, for zone files. Unset, the `origin` topic says.
      # lon: 5.0  # Degrees east.

    altitude:
      # agl: 100.0  # m above ground. Zones from files that are surely above or below are left out.
      # amsl: 450.0  # m above sea level. The same, for zones whose limits are given that way.
      # min: 40.0  # m above the origin. With use_heights, the lowest z that the planner may choose.
      # max: 240.0  # m above the origin. The highest.
      vertical_margin: 15.0  # m. How far above or below they must be.

    # ground:
      # amsl: 430.0  # m. The origin's height above sea level, for zones whose limits are given that way.
      # below: 10.0  # m. How far the terrain may lie under the origin. With `above`, for limits given above ground.
      # above: 60.0  # m. How far it may lie over the origin.

    schedule:
      enabled: false  # true or false. Whether dated zones count only when the node's clock says that they may be active.
      horizon: 3600.0  # s. A dated zone counts from at least three quarters of this before it becomes active.

    zone_filter:
      # classes: [P, R]  # Class names. If given, zones of other classes are left out of zone_files.
      ignore_classes: [NO_RESTRICTION]  # Class names. Zones of these are left out.
      # names: [Boundary]  # Zone names. If given, zones with other names are left out.
      # ignore_names: [Home field]  # Zone names. These are left out.
      class_property: ""  # Property name. Where a file keeps the class, if in no usual place.
      radius_property: ""  # Property name. Where a file keeps a point's radius.
      radius_unit: ""  # m, km, ft or nm. If empty, that name says, or else it is m.
      floor_property: ""  # Property name. Where a file keeps a zone's floor, if in no known layout.
      ceiling_property: ""  # Property name. The same for its ceiling.
      height_unit: ""  # m, ft or fl. For heights that give no unit. If empty, the reading that makes the zone larger.
      height_reference: ""  # agl, amsl or wgs84. For heights that give no reference.
      unite_fences: false  # true or false. Whether being inside any one of a file's fences is enough.
