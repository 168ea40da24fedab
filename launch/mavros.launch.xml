<launch>
  <arg name="mavros" default="/mavros" description="The namespace of MAVROS."/>

  <include file="$(find-pkg-share nfz_planner)/launch/planner.launch.xml">
    <arg name="odom" value="$(var mavros)/local_position/odom"/>
    <arg name="wind" value="$(var mavros)/wind_estimation"/>
  </include>
</launch>
