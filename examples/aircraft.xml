<?xml version="1.0" encoding="UTF-8"?>
<!-- Six periodic flows over three store-and-forward switches in a line. -->
<elements>
  <network name="aircraft" overhead="67B" transmission-capacity="100Mbps"/>
  <station name="pedals"/>
  <station name="probe"/>
  <station name="engine"/>
  <station name="ctl-a"/>
  <station name="ctl-b"/>
  <station name="display"/>
  <switch name="fore" tech-latency="16us"/>
  <switch name="mid" tech-latency="16us"/>
  <switch name="aft" tech-latency="16us"/>
  <link from="pedals" to="fore"/>
  <link from="probe" to="fore"/>
  <link from="engine" to="mid"/>
  <link from="ctl-a" to="mid"/>
  <link from="ctl-b" to="aft"/>
  <link from="display" to="aft"/>
  <link from="fore" to="mid"/>
  <link from="mid" to="aft"/>
  <flow name="brakes" source="pedals" max-payload="200B" period="2ms" deadline="0.7ms">
    <target><path node="fore"/><path node="mid"/><path node="ctl-a"/></target>
    <target><path node="fore"/><path node="mid"/><path node="aft"/><path node="ctl-b"/></target>
  </flow>
  <flow name="steering" source="pedals" max-payload="120B" period="2ms" deadline="0.7ms">
    <target><path node="fore"/><path node="mid"/><path node="aft"/><path node="ctl-b"/></target>
  </flow>
  <flow name="air-data" source="probe" max-payload="400B" period="4ms" deadline="1ms">
    <target><path node="fore"/><path node="mid"/><path node="ctl-a"/></target>
    <target><path node="fore"/><path node="mid"/><path node="aft"/><path node="display"/></target>
  </flow>
  <flow name="camera" source="probe" max-payload="1400B" period="1ms" deadline="1ms">
    <target><path node="fore"/><path node="mid"/><path node="aft"/><path node="display"/></target>
  </flow>
  <flow name="engine" source="engine" max-payload="800B" period="2ms" deadline="1ms">
    <target><path node="mid"/><path node="ctl-a"/></target>
    <target><path node="mid"/><path node="aft"/><path node="display"/></target>
  </flow>
  <flow name="fuel" source="engine" max-payload="300B" period="8ms" deadline="1ms">
    <target><path node="mid"/><path node="aft"/><path node="ctl-b"/></target>
  </flow>
</elements>
