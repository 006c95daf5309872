package engine

import "github.com/lockstep-netconf/lockstep/driver"

// A wrapper is a session around another, whose optional interfaces embedding would hide.
// A fenced session is none: what it does not know of would pass its gate.
type wrapper interface{ unwrap() driver.Session }

func (s heededSession) unwrap() driver.Session    { return s.Session }
func (s tracedSession) unwrap() driver.Session    { return s.Session }
func (s expectingSession) unwrap() driver.Session { return s.Session }
func (s *modelledSession) unwrap() driver.Session { return s.Session }

// ability returns a session as one of the optional interfaces, if its driver has that.
func ability[T any](session driver.Session) (T, bool) {
	for {
		able, ok := session.(T)
		w, wraps := session.(wrapper)
		if ok || !wraps {
			return able, ok
		}
		session = w.unwrap()
	}
}
