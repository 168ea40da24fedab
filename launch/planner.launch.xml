<launch>
  <arg name="config" default="$(find-pkg-share nfz_planner)/config/planner.yaml" description="The parameter file."/>

  <include file="$(find-pkg-share nfz_planner)/launch/nodes.launch.py">
    <arg name="setup" value="planner"/>
  </include>
</launch>
