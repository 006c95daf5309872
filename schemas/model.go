package schemas

import (
	"context"
	"encoding/xml"
)

// A Model is a compiled schema, from package dsdl or yang. It is safe for concurrent use.
type Model interface {
	// Validate checks an XML document. Its root is the data itself, or a
	// <config> or <data> wrapper. An error means that there is no verdict: the
	// document is malformed, a limit was passed or ctx ended.
	Validate(ctx context.Context, doc []byte, phase Phase) ([]Finding, error)
	// Shape describes the element at a path from the top of a configuration.
	// It is not known if the model lacks the element or is ambiguous about it.
	Shape(path []xml.Name) (shape Shape, known bool)
}

// A Phase says how much of a model a document is held to. Each includes the one before.
type Phase string

const (
	// Fragment is for a part of a configuration, such as the payload of an edit.
	Fragment Phase = "fragment"
	// Standard adds what must be present, and how often.
	Standard Phase = "standard"
	// Full adds references and other rules that span the configuration.
	Full Phase = "full"
)

// A Finding is one way in which a document, or a model itself, is at fault.
type Finding struct {
	// File is empty for the document that was given to Validate.
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Path    string `json:"path,omitempty"`
	Message string `json:"message"`
	AppTag  string `json:"error-app-tag,omitempty"`
	// A Warning does not make a document invalid.
	Warning bool `json:"warning,omitempty"`
}

// A Shape is what comparing configurations needs to know of an element.
type Shape struct {
	// Repeats is set for a list or a leaf-list.
	Repeats bool
	// Keys are the children that identify an entry of a list.
	Keys []xml.Name
	// Ordered means that the order of the entries has a meaning.
	Ordered bool
}
