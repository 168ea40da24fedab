# The demonstration's aircraft. config/sim.yaml has every key.
sim:
  ros__parameters:
    wait_for_path: true  # It sets off when the first path comes.
    wind:
      x: -1.0  # m/s toward east.
      y: 3.0  # m/s toward north.
