<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/planner.yaml" description="The parameter file."/>
  <arg name="rviz" default="true" description="Whether to open RViz, where there is one."/>
  <arg name="use_sim_time" default="false" description="Whether time comes from /clock."/>
  <arg name="odom" default="odom" description="The topic with the state of the aircraft."/>
  <arg name="wind" default="wind" description="The topic with the wind."/>

  <node pkg="nfz_planner" exec="planner_node" name="planner" output="screen">
    <param from="$(var config)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="odom" to="$(var odom)"/>
    <remap from="wind" to="$(var wind)"/>
  </node>
  <executable if="$(var rviz)" name="rviz" cmd="sh rviz.sh" cwd="$(find-pkg-share nfz_planner)/launch" output="screen"/>
</launch>
