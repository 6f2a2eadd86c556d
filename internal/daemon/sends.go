package daemon

type sendParts struct{}

func (d *Daemon) wireSends() {}

func (d *Daemon) routeSends() {}
