package config

// claims remembers which table first used each of some things that must be unique.
type claims[K comparable] map[K]*value

// claim returns the table that already has the key, or else gives it to owner
// and returns nil. The zero key, a value that could not be read, is no one's.
func (c claims[K]) claim(key K, owner *value) *value {
	var none K
	first, taken := c[key]
	if !taken && key != none {
		c[key] = owner
	}
	return first
}
