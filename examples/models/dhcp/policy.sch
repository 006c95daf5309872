<?xml version="1.0" encoding="UTF-8"?>
<!-- A site's own rules, on top of what dhcp.rnc allows. -->
<schema xmlns="http://purl.oclc.org/dsdl/schematron" xml:lang="en" defaultPhase="everyday">
  <ns prefix="d" uri="urn:example:dhcp"/>
  <let name="shortest" value="16"/>

  <phase id="everyday">
    <active pattern="pools"/>
  </phase>
  <phase id="audit">
    <active pattern="pools"/>
    <active pattern="two-resolvers"/>
  </phase>

  <pattern id="pools">
    <rule context="d:pool">
      <assert test="d:subnet/d:length >= $shortest" diagnostics="size-fr">
        The pool <value-of select="d:subnet/d:address"/> is larger than a /<value-of select="$shortest"/>.
      </assert>
      <report test="not(d:via)" role="warning">The pool answers on every listener.</report>
    </rule>
  </pattern>

  <pattern abstract="true" id="at-least">
    <rule context="$parent">
      <assert test="count($child) >= $least">Each <name/> needs $least of $child.</assert>
    </rule>
  </pattern>
  <pattern is-a="at-least" id="two-resolvers">
    <param name="parent" value="d:pool"/>
    <param name="child" value="d:options/d:resolver"/>
    <param name="least" value="2"/>
  </pattern>

  <diagnostics>
    <diagnostic id="size-fr" xml:lang="fr">La plage <value-of select="d:subnet/d:address"/> est trop grande.</diagnostic>
  </diagnostics>
</schema>
