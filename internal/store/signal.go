package store

// hub wakes workers when there is work.
type hub struct{}
