<!-- fragment phase: no warning no-effect -->
<dhcp xmlns="urn:example:dhcp">
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <dynamic/>
  </pool>
</dhcp>
