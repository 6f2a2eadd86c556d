package daemon

func (d *Daemon) routeWeb() {}
