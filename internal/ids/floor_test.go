package ids

import (
	"testing"
	"time"
)

func TestAnIDSortsBetweenTheFloorsAroundItsTime(t *testing.T) {
	before := Floor("cs", time.Now())
	if id, after := New[string]("cs"), Floor("cs", time.Now().Add(time.Minute)); id < before || id >= after {
		t.Errorf("%s is not between %s and %s", id, before, after)
	}
}
