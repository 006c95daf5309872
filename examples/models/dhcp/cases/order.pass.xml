<!-- standard phase: no error data-not-unique -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <options><resolver>192.0.2.54</resolver><resolver>192.0.2.53</resolver></options>
  </pool>
</dhcp>
