<launch>
  <arg name="time_scale" default="5.0" description="Seconds flown in each real second."/>
  <arg name="picture" default="demo.svg" description="Where the flight is drawn."/>

  <include file="$(find-pkg-share nfz_planner)/launch/planner.launch.xml"/>
  <node pkg="nfz_planner" exec="sim_node" name="sim" output="screen">
    <param from="$(find-pkg-share nfz_planner)/config/demo.yaml"/>
    <param name="time_scale" value="$(var time_scale)"/>
  </node>
  <node pkg="nfz_planner" exec="demo_node" name="demo" output="screen">
    <param name="picture" value="$(var picture)"/>
  </node>
</launch>
