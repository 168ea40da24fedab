<?xml version="1.0" encoding="UTF-8"?>
<m:AIXMBasicMessage xmlns:m="http://www.aixm.aero/schema/5.1/message" xmlns="http://www.aixm.aero/schema/5.1"
    xmlns:gml="http://www.opengis.net/gml/3.2" xmlns:xlink="http://www.w3.org/1999/xlink">
  <m:hasMember><Airspace><gml:identifier>field</gml:identifier><timeSlice><AirspaceTimeSlice>
    <type>R</type><designator>R1</designator><name>Field</name>
    <geometryComponent><AirspaceGeometryComponent><operation>BASE</operation><theAirspaceVolume><AirspaceVolume>
      <upperLimit uom="FT">2000</upperLimit><upperLimitReference>SFC</upperLimitReference><lowerLimit>GND</lowerLimit>
      <horizontalProjection><Surface srsName="urn:ogc:def:crs:EPSG::4326"><gml:patches><gml:PolygonPatch><gml:exterior><gml:Ring>
        <gml:curveMember><gml:Curve><gml:segments><gml:CircleByCenterPoint>
          <gml:pointProperty><Point gml:id="mast"><gml:pos>52.02 5.02</gml:pos></Point></gml:pointProperty>
          <gml:radius uom="[nmi_i]">0.5</gml:radius>
        </gml:CircleByCenterPoint></gml:segments></gml:Curve></gml:curveMember>
      </gml:Ring></gml:exterior></gml:PolygonPatch></gml:patches></Surface></horizontalProjection>
    </AirspaceVolume></theAirspaceVolume></AirspaceGeometryComponent></geometryComponent>
  </AirspaceTimeSlice></timeSlice></Airspace></m:hasMember>
  <m:hasMember><Airspace><gml:identifier>sector</gml:identifier><timeSlice><AirspaceTimeSlice>
    <type>D</type><name>West half</name>
    <geometryComponent><AirspaceGeometryComponent><theAirspaceVolume><AirspaceVolume>
      <upperLimit uom="FL">95</upperLimit><upperLimitReference>STD</upperLimitReference>
      <lowerLimit uom="M">500</lowerLimit><lowerLimitReference>MSL</lowerLimitReference>
      <horizontalProjection><Surface srsName="urn:ogc:def:crs:EPSG::4326"><gml:patches><gml:PolygonPatch><gml:exterior><gml:Ring>
        <gml:curveMember><gml:Curve><gml:segments><gml:ArcByCenterPoint>
          <gml:pointProperty xlink:href="#mast"/><gml:radius uom="km">2</gml:radius>
          <gml:startAngle uom="deg">0</gml:startAngle><gml:endAngle uom="deg">-180</gml:endAngle>
        </gml:ArcByCenterPoint></gml:segments></gml:Curve></gml:curveMember>
      </gml:Ring></gml:exterior></gml:PolygonPatch></gml:patches></Surface></horizontalProjection>
    </AirspaceVolume></theAirspaceVolume></AirspaceGeometryComponent></geometryComponent>
  </AirspaceTimeSlice></timeSlice></Airspace></m:hasMember>
  <m:hasMember><GeoBorder><gml:identifier>river</gml:identifier><timeSlice><GeoBorderTimeSlice><border>
    <Curve srsName="urn:ogc:def:crs:OGC:1.3:CRS84"><gml:segments><gml:LineStringSegment>
      <gml:posList>5.3 51.95 5.11 51.95 5.1 51.94 5.09 51.95 4.9 51.95</gml:posList>
    </gml:LineStringSegment></gml:segments></Curve>
  </border></GeoBorderTimeSlice></timeSlice></GeoBorder></m:hasMember>
  <m:hasMember><Airspace><timeSlice><AirspaceTimeSlice>
    <type>P</type><name>Bank</name>
    <geometryComponent><AirspaceGeometryComponent><operation>BASE</operation><theAirspaceVolume><AirspaceVolume>
      <upperLimit>UNL</upperLimit><lowerLimit>GND</lowerLimit>
      <horizontalProjection><Surface srsName="urn:ogc:def:crs:EPSG::4326"><gml:patches><gml:PolygonPatch><gml:exterior><gml:Ring>
        <gml:curveMember><gml:Curve><gml:segments>
          <gml:GeodesicString><gml:posList>51.95 5.12 51.96 5.12</gml:posList></gml:GeodesicString>
          <gml:ArcString><gml:posList>51.96 5.12 51.97 5.1 51.96 5.08</gml:posList></gml:ArcString>
          <gml:GeodesicString><gml:posList>51.96 5.08 51.95 5.08</gml:posList></gml:GeodesicString>
        </gml:segments></gml:Curve></gml:curveMember>
        <gml:curveMember xlink:href="urn:uuid:river"/>
      </gml:Ring></gml:exterior></gml:PolygonPatch></gml:patches></Surface></horizontalProjection>
    </AirspaceVolume></theAirspaceVolume></AirspaceGeometryComponent></geometryComponent>
  </AirspaceTimeSlice></timeSlice></Airspace></m:hasMember>
  <m:hasMember><Airspace><timeSlice><AirspaceTimeSlice>
    <type>TRA</type><name>Over the field</name>
    <geometryComponent><AirspaceGeometryComponent><operation>BASE</operation><theAirspaceVolume><AirspaceVolume>
      <upperLimit uom="M">3000</upperLimit><upperLimitReference>SFC</upperLimitReference>
      <lowerLimit uom="M">2000</lowerLimit><lowerLimitReference>SFC</lowerLimitReference>
      <contributorAirspace><AirspaceVolumeDependency>
        <dependency>HORZ_PROJECTION</dependency><theAirspace xlink:href="urn:uuid:field"/>
      </AirspaceVolumeDependency></contributorAirspace>
    </AirspaceVolume></theAirspaceVolume></AirspaceGeometryComponent></geometryComponent>
  </AirspaceTimeSlice></timeSlice></Airspace></m:hasMember>
</m:AIXMBasicMessage>
