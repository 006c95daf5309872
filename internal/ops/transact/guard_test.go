package transact

import (
	"context"
	"errors"
	"reflect"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/txn"
)

type lostHold struct{ reserve.Hold }

func (lostHold) Err() error { return txn.ErrFenced }

// A call that got past the guard would reach a nil session.
func TestEveryCallToADeviceIsGuarded(t *testing.T) {
	session, methods := reflect.ValueOf(guardedSession{struct{ driver.Session }{}, gate{lostHold{}}}), reflect.TypeFor[driver.Session]()
	for method := range methods.Methods() {
		if method.Type.NumIn() == 0 || method.Type.In(0) != reflect.TypeFor[context.Context]() {
			continue
		}
		var args []reflect.Value
		for arg := range method.Type.Ins() {
			args = append(args, reflect.Zero(arg))
		}
		results := session.MethodByName(method.Name).Call(args)
		if err, _ := results[len(results)-1].Interface().(error); !errors.Is(err, txn.ErrFenced) {
			t.Errorf("%s: %v", method.Name, err)
		}
	}
}
