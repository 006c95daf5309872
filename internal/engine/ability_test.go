package engine

import (
	"context"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
)

type echoSession struct{ driver.Session }

func (echoSession) Get(_ context.Context, filter []byte) ([]byte, error) { return filter, nil }

func TestAWrappedSessionHasItsDriversAbilitiesAndNoMore(t *testing.T) {
	session := heededSession{Session: &modelledSession{Session: expectingSession{Session: tracedSession{Session: echoSession{}}}}}
	if getter, ok := ability[driver.Getter](session); !ok || getter != (echoSession{}) {
		t.Errorf("the getter is %v", getter)
	}
	if _, ok := ability[driver.Subscriber](session); ok {
		t.Error("the session has an ability that its driver lacks")
	}
}
