package ncrpc

import (
	"fmt"
	"sync"
)

const (
	// requestHead is how every request begins. Its message-id follows.
	requestHead = `<rpc xmlns="` + Namespace + `" message-id="`
	// usualRequest holds most requests other than edits, in bytes.
	usualRequest = 192
)

// A request is an operation in XML.
type request struct {
	name string
	text []byte // with an empty message-id
}

// stock has the few requests that name nothing but a datastore, which are most of those sent.
var stock sync.Map

type wholeRead Datastore

func encode(op Op) (*request, error) {
	var key any
	switch op := op.(type) {
	case Lock, Unlock, DiscardChanges, CloseSession:
		key = op
	case GetConfig:
		if len(op.Filter) == 0 {
			key = wholeRead(op.Source)
		}
	}
	kept, _ := stock.Load(key)
	if r, ok := kept.(*request); ok {
		return r, nil
	}
	body, err := op.body()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", body.Local, err)
	}
	rpc := element("rpc", body)
	rpc.SetAttr("", "", "message-id", "")
	r := &request{body.Local, rpc.AppendTo(make([]byte, 0, usualRequest))}
	if key != nil {
		stock.Store(key, r)
	}
	return r, nil
}

func (r *request) numbered(id string) []byte {
	return append(append(append(make([]byte, 0, len(r.text)+len(id)), requestHead...), id...), r.text[len(requestHead):]...)
}
