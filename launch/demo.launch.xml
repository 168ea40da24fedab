<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/planner.yaml" description="The planner's parameter file."/>
  <arg name="time_scale" default="5.0" description="Seconds flown in each real second."/>
  <arg name="picture" default="demo.svg" description="Where the flight is drawn."/>

  <include file="$(find-pkg-share nfz_planner)/launch/nodes.launch.py">
    <arg name="setup" value="demo"/>
  </include>
</launch>
