package lazyre

import "testing"

func TestABadPatternFailsEveryTestOfItsPackage(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("it is accepted")
		}
	}()
	New("(")
}
