package models

import (
	"errors"
	"slices"
	"strings"

	goyang "github.com/openconfig/goyang/pkg/yang"

	"github.com/lockstep-netconf/lockstep/schemas"
)

// maxBlocks bounds the nesting that the parser, which recurses, can meet.
const maxBlocks = 500_000

// A Header is what a YANG module or submodule says of itself.
type Header struct {
	// Module has the newest revision, and no features.
	schemas.Module
	Submodule bool
	Namespace string
	// Needs are its imports and includes.
	Needs []schemas.Module
	// Deviates names the modules that it has deviations of.
	Deviates []string
}

// ReadHeader reads a module's statements without resolving any.
func ReadHeader(text string) (h Header, err error) {
	if strings.Count(text, "{") > maxBlocks {
		return h, errors.New("it has more than 500,000 blocks")
	}
	statements, err := goyang.Parse(text, "module")
	if err != nil {
		first, _, _ := strings.Cut(err.Error(), "\n")
		return h, errors.New(first)
	}
	if len(statements) != 1 || statements[0].Keyword != "module" && statements[0].Keyword != "submodule" {
		return h, errors.New("it is not one YANG module")
	}
	top := statements[0]
	h.Name, h.Submodule = top.Argument, top.Keyword == "submodule"
	imports := map[string]string{} // by prefix
	for _, s := range top.SubStatements() {
		switch s.Keyword {
		case "namespace":
			h.Namespace = s.Argument
		case "revision":
			h.Revision = max(h.Revision, s.Argument)
		case "import", "include":
			h.Needs = append(h.Needs, schemas.Module{Name: s.Argument, Revision: argument(s, "revision-date")})
			imports[argument(s, "prefix")] = s.Argument
		case "deviation":
			prefix, _, _ := strings.Cut(s.Argument[strings.LastIndexByte(s.Argument, '/')+1:], ":")
			if name := imports[prefix]; name != "" && !slices.Contains(h.Deviates, name) {
				h.Deviates = append(h.Deviates, name)
			}
		}
	}
	return h, nil
}

func argument(parent *goyang.Statement, keyword string) string {
	for _, s := range parent.SubStatements() {
		if s.Keyword == keyword {
			return s.Argument
		}
	}
	return ""
}
