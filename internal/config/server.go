package config

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

func readServer(top *value) Config {
	config := Config{
		Listen:         read(top.field("listen"), "127.0.0.1:8420", parseListen),
		Database:       read(top.field("database"), "tollbell.db", parseDatabase),
		MetricsListen:  read(top.field("metrics_listen"), "", optional(parseListen)),
		TrustedProxies: readList(top.field("trusted_proxies"), parsePrefix),
		Roles:          readRoles(top),
		Retention:      read(top.field("retention"), 90*day, parseRetention),
		LogLevel:       read(top.field("log_level"), slog.LevelInfo, parseLogLevel),
		LogFormat:      read(top.field("log_format"), "text", oneOf("text", "json")),
	}
	config.PublicURL = read(top.field("public_url"), localURL(config.Listen), parsePublicURL)
	if !strings.Contains(config.Database, "://") && !filepath.IsAbs(config.Database) {
		config.Database = filepath.Join(filepath.Dir(top.file.name), config.Database)
	}
	if config.MetricsListen == config.Listen && !strings.HasSuffix(config.Listen, ":0") {
		top.field("metrics_listen").fail("this is the same as listen: give the metrics another port")
	}
	return config
}

func parseListen(text string) (string, error) {
	if _, err := strconv.ParseUint(text, 10, 16); err == nil {
		text = "127.0.0.1:" + text
	}
	host, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(host, "/ ") {
		return "", errors.New(`this must be a host and a port up to 65535, such as "127.0.0.1:8420", or ":8420" for every interface`)
	}
	return text, nil
}

func localURL(listen string) string {
	host, port, _ := net.SplitHostPort(listen)
	if port == "0" {
		return ""
	}
	if address, err := netip.ParseAddr(host); host == "" || err == nil && address.IsUnspecified() {
		host = "localhost"
	}
	return "http://" + net.JoinHostPort(host, port)
}

func parsePublicURL(text string) (string, error) {
	if strings.ContainsAny(text, "?#@") {
		return "", errors.New("buyers see this and paths are added to it: remove its query, fragment or password")
	}
	return parseWebURL(strings.TrimRight(text, "/"))
}

// notAPath matches what other programs take for a database, and would here name a new file.
var notAPath = regexp.MustCompile(`(?i)^(:memory:$|(postgres|postgresql|sqlite3?|file):)|host=|dbname=`)

func parseDatabase(text string) (string, error) {
	scheme, rest, isURL := strings.Cut(text, "://")
	switch scheme = strings.ToLower(scheme); {
	case isURL && (scheme == "postgres" || scheme == "postgresql"):
		return parseText(scheme + "://" + rest)
	case isURL, notAPath.MatchString(text):
		return "", errors.New(`this must be a file's path, such as "tollbell.db", or a URL, such as "postgres://user:password@host/name"`)
	case strings.HasPrefix(text, "~"):
		return "", errors.New("only a shell knows ~: write ${HOME} instead")
	}
	return parseText(text)
}

func parseRetention(text string) (time.Duration, error) {
	retention, err := ParseDuration(text)
	if err == nil && retention != 0 && retention < time.Hour {
		err = errors.New(`this must be at least 1h (m is minutes), or "0" to keep everything`)
	}
	return retention, err
}

func parseLogLevel(text string) (level slog.Level, err error) {
	if strings.EqualFold(text, "warning") {
		return slog.LevelWarn, nil
	}
	if text, err = oneOf("debug", "info", "warn", "error")(text); err == nil {
		err = level.UnmarshalText([]byte(text))
	}
	return level, err
}
