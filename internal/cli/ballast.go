package cli

// ballast counts as live heap, so the collector runs less often while the real
// heap is small, and a large one grows little more than it would. It is never
// touched, so it takes no memory itself.
var ballast = make([]byte, 24<<20) //nolint:unused // it works by being there
