package openfiles

import (
	"strings"
	"testing"
)

func TestSpare(t *testing.T) {
	if n, err := spare(10_000, 20_000); n != 10_000-own || err != nil {
		t.Errorf("got %d, %v", n, err)
	}
	if n, err := spare(100, 100+own+minSpare); n != minSpare || err != nil {
		t.Errorf("at the limit: got %d, %v", n, err)
	}
	if _, err := spare(1000, 1024); err == nil || !strings.Contains(err.Error(), "1032 open files are needed, and the limit is 1024") {
		t.Errorf("got %v", err)
	}
}
