<!-- fragment phase: no error missing-key -->
<dhcp xmlns="urn:example:dhcp" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <class name="phones" nc:operation="delete"/>
  <timers><lease nc:operation="delete"/></timers>
</dhcp>
