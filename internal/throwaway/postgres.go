// Package throwaway starts a private PostgreSQL server from the installed
// programs, for tests and benchmarks.
package throwaway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

// ErrNotInstalled means that initdb is neither on PATH nor where Debian puts it.
var ErrNotInstalled = errors.New("PostgreSQL's server programs are not installed")

// keeper holds the server until its standard input closes, so that the server
// and its files go however this process ends.
const keeper = `read _; "$1/pg_ctl" -D "$2/data" -m immediate stop; rm -rf "$2"`

// Postgres is a server on a loopback port.
type Postgres struct {
	bin, dir, options string
	port              int
	owner             *syscall.Credential
	keeper            *exec.Cmd
	lifeline          io.Closer
	databases         atomic.Int64
}

// StartPostgres starts a server with settings such as "fsync=off".
func StartPostgres(ctx context.Context, settings ...string) (*Postgres, error) {
	p := &Postgres{}
	if err := p.prepare(); err != nil {
		return nil, err
	}
	p.options = fmt.Sprintf("-p %d -k %s -c listen_addresses=127.0.0.1 -c max_connections=300", p.port, p.dir)
	for _, setting := range settings {
		p.options += " -c " + setting
	}
	err := p.run("initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C", "--no-sync")
	if err == nil {
		err = p.Start(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func (p *Postgres) prepare() (err error) {
	if p.bin, err = findPrograms(); err != nil {
		return err
	}
	if p.port, err = FreePort(); err != nil {
		return err
	}
	if p.dir, err = os.MkdirTemp("", "tollbell-postgres-"); err != nil {
		return err
	}
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root
		nobody, err := user.Lookup("nobody")
		if err != nil {
			return err
		}
		uid, _ := strconv.Atoi(nobody.Uid)
		gid, _ := strconv.Atoi(nobody.Gid)
		p.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		if err := os.Chown(p.dir, uid, gid); err != nil {
			return err
		}
	}
	p.keeper = p.command("/bin/sh", "-c", keeper, "keeper", p.bin, p.dir)
	if p.lifeline, err = p.keeper.StdinPipe(); err != nil {
		return err
	}
	return p.keeper.Start()
}

func findPrograms() (string, error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		path, err = filepath.EvalSymlinks(path)
		return filepath.Dir(path), err
	}
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) == 0 {
		return "", ErrNotInstalled
	}
	return filepath.Dir(found[len(found)-1]), nil
}

// FreePort returns a loopback port that nothing listens on.
func FreePort() (int, error) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port, nil
}

func (p *Postgres) command(name string, args ...string) *exec.Cmd {
	command := exec.Command(name, args...)
	command.Dir = p.dir
	command.SysProcAttr = &syscall.SysProcAttr{Credential: p.owner, Setpgid: true}
	return command
}

func (p *Postgres) run(program string, args ...string) error {
	args = append([]string{"-D", filepath.Join(p.dir, "data")}, args...)
	if output, err := p.command(p.Program(program), args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, output)
	}
	return nil
}

// Program returns the path of one of PostgreSQL's programs, such as pg_dump.
func (p *Postgres) Program(name string) string { return filepath.Join(p.bin, name) }

// Start starts the server again after Crash, and waits until it answers.
func (p *Postgres) Start(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if err := p.run("pg_ctl", "--wait", "-l", filepath.Join(p.dir, "log"), "-o", p.options, "start"); err != nil {
		return err
	}
	return p.exec(ctx, "SELECT 1")
}

// Crash stops the server with no warning to its clients.
func (p *Postgres) Crash() error { return p.run("pg_ctl", "--wait", "-m", "immediate", "stop") }

// NewDatabase makes an empty database and returns its URL.
func (p *Postgres) NewDatabase(ctx context.Context) (string, error) {
	name := fmt.Sprintf("tollbell_%d", p.databases.Add(1))
	return p.url(name), p.exec(ctx, "CREATE DATABASE "+name)
}

func (p *Postgres) url(database string) string {
	return fmt.Sprintf("postgres://postgres@127.0.0.1:%d/%s?sslmode=disable", p.port, database)
}

func (p *Postgres) exec(ctx context.Context, statement string) error {
	conn, err := pgx.Connect(ctx, p.url("postgres"))
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, statement)
	return errors.Join(err, conn.Close(ctx))
}

// Close stops the server and removes its files.
func (p *Postgres) Close() error { return errors.Join(p.lifeline.Close(), p.keeper.Wait()) }
