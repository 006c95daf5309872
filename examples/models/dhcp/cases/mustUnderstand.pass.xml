<!-- fragment phase: no error must-understand -->
<dhcp xmlns="urn:example:dhcp" xmlns:dml="http://example.org/ns/dml">
  <timers xmlns:x="urn:example:dhcp" dml:mustUnderstand="x"/>
</dhcp>
