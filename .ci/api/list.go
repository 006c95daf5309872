package main

import (
	"fmt"
	"go/constant"
	"go/format"
	"go/types"
	"maps"
	"path"
	"slices"
	"strings"

	"golang.org/x/tools/txtar"
)

const heading = "The exported API of the last release. `make api` checks against it, and `make api-release` rewrites it.\n\n"

// A lister declares each exported name, and each type of the module that those mention.
type lister struct {
	module string
	files  map[*types.Package]*file
}

// A file is one package's part of the listing.
type file struct {
	*lister
	pkg     *types.Package
	imports map[string]string // names by path
	decls   map[string]string // by name
}

func list(m *module) ([]byte, error) {
	l := &lister{m.path, map[*types.Package]*file{}}
	for _, p := range m.public {
		for _, name := range p.Scope().Names() {
			if o := p.Scope().Lookup(name); o.Exported() {
				l.declare(o)
			}
		}
	}
	archive := &txtar.Archive{Comment: []byte(heading)}
	for p, f := range l.files {
		text, err := format.Source([]byte(f.String()))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.Path(), err)
		}
		archive.Files = append(archive.Files, txtar.File{Name: p.Path(), Data: append(text, '\n')})
	}
	slices.SortFunc(archive.Files, func(a, b txtar.File) int { return strings.Compare(a.Name, b.Name) })
	return txtar.Format(archive), nil
}

func (l *lister) declare(o types.Object) {
	p := o.Pkg()
	if p == nil || !strings.HasPrefix(p.Path()+"/", l.module+"/") {
		return
	}
	f := l.files[p]
	if f == nil {
		f = &file{l, p, map[string]string{}, map[string]string{}}
		l.files[p] = f
	}
	if _, begun := f.decls[o.Name()]; !begun {
		f.decls[o.Name()] = "" // a type may mention itself
		f.decls[o.Name()] = f.declaration(o)
	}
}

// follow declares the types that a type mentions.
func (l *lister) follow(t types.Type) {
	switch t := t.(type) {
	case interface {
		Obj() *types.TypeName
		TypeArgs() *types.TypeList
	}:
		l.declare(t.Obj())
		for argument := range t.TypeArgs().Types() {
			l.follow(argument)
		}
	case *types.Map:
		l.follow(t.Key())
		l.follow(t.Elem())
	case interface{ Elem() types.Type }:
		l.follow(t.Elem())
	case *types.Signature:
		for _, v := range slices.AppendSeq(slices.Collect(t.Params().Variables()), t.Results().Variables()) {
			l.follow(v.Type())
		}
	case *types.Struct:
		for field := range t.Fields() {
			l.follow(field.Type())
		}
	case *types.Interface:
		for method := range t.Methods() {
			l.follow(method.Type())
		}
	}
}

func (f *file) String() string {
	text := "package " + f.pkg.Name() + "\n"
	for _, p := range slices.Sorted(maps.Keys(f.imports)) {
		name := f.imports[p]
		if name == path.Base(p) {
			name = ""
		}
		text += fmt.Sprintf("import %s %q\n", name, p)
	}
	for _, name := range slices.Sorted(maps.Keys(f.decls)) {
		text += "\n" + f.decls[name] + "\n"
	}
	return text
}

func (f *file) qualify(p *types.Package) string {
	if p == f.pkg {
		return ""
	}
	if f.imports[p.Path()] == "" {
		name := p.Name()
		for slices.Contains(slices.Collect(maps.Values(f.imports)), name) {
			name += "_"
		}
		f.imports[p.Path()] = name
	}
	return f.imports[p.Path()]
}

func (f *file) spell(t types.Type) string {
	f.follow(t)
	return types.TypeString(t, f.qualify)
}

func (f *file) function(o *types.Func) string {
	return o.Name() + strings.TrimPrefix(f.spell(o.Type()), "func")
}

func (f *file) declaration(o types.Object) string {
	switch o := o.(type) {
	case *types.Func:
		return "func " + f.function(o)
	case *types.Const:
		kind, value := "", o.Val().ExactString()
		if basic, ok := o.Type().(*types.Basic); !ok || basic.Info()&types.IsUntyped == 0 {
			kind = f.spell(o.Type())
		}
		if o.Val().Kind() == constant.Float {
			value = "1.0 * " + value // the exact value is a fraction of integers
		}
		return fmt.Sprintf("const %s %s = %s", o.Name(), kind, value)
	case *types.TypeName:
		if o.IsAlias() {
			return fmt.Sprintf("type %s = %s", o.Name(), f.spell(types.Unalias(o.Type())))
		}
		return f.named(o.Type().(*types.Named))
	}
	return fmt.Sprintf("var %s %s", o.Name(), f.spell(o.Type()))
}

func (f *file) named(t *types.Named) string {
	// apidiff knows a type of another package by its path and name alone.
	if isInternal(f.pkg.Path()) {
		return "type " + f.spell(t) + " struct{}"
	}
	lines := []string{"type " + f.spell(t) + " " + f.shape(t.Underlying())}
	for method := range t.Methods() {
		if method.Exported() {
			lines = append(lines, fmt.Sprintf("func (%s) %s", f.spell(method.Signature().Recv().Type()), f.function(method)))
		}
	}
	slices.Sort(lines[1:])
	return strings.Join(lines, "\n")
}

// shape leaves out private fields, but for what a user can tell of them: whether == works.
func (f *file) shape(t types.Type) string {
	var lines []string
	switch t := t.(type) {
	case *types.Struct:
		canCompare := true
		for field := range t.Fields() {
			switch {
			case field.Embedded():
				lines = append(lines, f.spell(field.Type()))
			case field.Exported():
				lines = append(lines, field.Name()+" "+f.spell(field.Type()))
			case !types.Comparable(field.Type()):
				canCompare = false
			}
		}
		if !canCompare {
			lines = append(lines, "_ func()")
		}
		return "struct {\n" + strings.Join(lines, "\n") + "\n}"
	case *types.Interface:
		if t.IsMethodSet() {
			for method := range t.Methods() {
				lines = append(lines, f.function(method))
			}
			return "interface {\n" + strings.Join(lines, "\n") + "\n}"
		}
	}
	return f.spell(t)
}
