package iosxr

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/text/majorminor"
	"github.com/lockstep-netconf/lockstep/schemas"
)

func versionOf(n *node) (majorminor.Version, bool) {
	major, err := strconv.ParseUint(n.Plain("MajorVersion"), 10, 31)
	minor, errMinor := strconv.ParseUint(n.Plain("MinorVersion"), 10, 31)
	return majorminor.Version{Major: int(major), Minor: int(minor)}, err == nil && errMinor == nil
}

func setVersion(n *node, v majorminor.Version) {
	with(n, "MajorVersion", strconv.Itoa(v.Major), "MinorVersion", strconv.Itoa(v.Minor))
}

// schema returns the tree of the router's components, with their versions.
func (s *session) schema(ctx context.Context) (*node, error) {
	if s.components == nil {
		reply, err := s.call(ctx, with(element("GetVersionInfo", element("Configuration")), "SchemaDetail", "true"))
		if err != nil {
			return nil, fmt.Errorf("reading the router's schema versions: %w", err)
		}
		if s.components = reply.Child("Configuration"); s.components == nil {
			return nil, errors.New("the router lists no schema versions")
		}
	}
	return s.components, nil
}

// label names a component as a variant does.
func label(component *node) string {
	if v, ok := versionOf(component); ok {
		return component.Local + "@" + v.String()
	}
	return component.Local
}

func supported(component *node) bool { return component.Plain("Supported") != "false" }

func writable(component *node) bool {
	return supported(component) && component.Plain("Setable") != "false"
}

// offer shows the components to package schemas, each as a schema-set and a module.
func offer(schema *node) schemas.Offer {
	o := schemas.Offer{Several: true}
	var modules []schemas.Module
	for _, c := range schema.Children {
		if supported(c) {
			o.Selectable, modules = append(o.Selectable, label(c)), append(modules, schemas.Module{Name: c.Local})
		}
	}
	o.Modules = func([]string) ([]schemas.Module, error) { return modules, nil }
	return o
}

// vetVersions holds each component in an edit to what the router has, and returns
// the mismatches. The router lists no more of a schema than leads to a component.
func vetVersions(edit, schema *node, path string) (mismatched []string, err error) {
	for _, n := range children(edit) {
		at, known := path+"/"+n.Local, schema.Child(n.Local)
		switch {
		case known == nil && path == "":
			return nil, fmt.Errorf("the router has no component %.80s", n.Local)
		case known == nil:
			continue
		case !supported(known):
			return nil, fmt.Errorf("the router marks %s as not Supported", at)
		case !writable(known):
			return nil, fmt.Errorf("the router marks %s as not Setable", at)
		}
		ours, stated := versionOf(n)
		if theirs, ok := versionOf(known); ok && stated {
			if err := theirs.Serves(ours); err != nil {
				mismatched = append(mismatched, fmt.Sprintf("%s: %v", at, err))
			}
		}
		below, err := vetVersions(n, known, at)
		if err != nil {
			return nil, err
		}
		mismatched = append(mismatched, below...)
	}
	return mismatched, nil
}

// stamp gives the router's version to each component that states none. A strict
// request without one fails.
func stamp(request, schema *node) {
	for _, n := range request.Children {
		known := schema.Child(n.Local)
		if known == nil {
			continue
		}
		_, stated := versionOf(n)
		if v, ok := versionOf(known); ok && !stated {
			setVersion(n, v)
		}
		stamp(n, known)
	}
}

func (s *session) Describe(ctx context.Context, detail bool) (driver.Description, error) {
	schema, err := s.schema(ctx)
	if err != nil {
		return driver.Description{}, err
	}
	d := driver.Description{Selection: "request", Selectable: offer(schema).Selectable}
	for _, c := range schema.Children {
		if detail {
			d.Sets = append(d.Sets, driver.SchemaSet{
				Name: label(c), Partial: true, Datastores: []driver.DatastoreSchema{{Name: "running", ReadOnly: !writable(c)}},
			})
		}
	}
	return d, nil
}
