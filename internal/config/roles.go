package config

import (
	"slices"
	"strings"
)

// Roles is a set of the jobs that a process does.
type Roles uint8

// The roles.
const (
	RoleAPI Roles = 1 << iota
	RoleScan
	RoleDeliver

	AllRoles = RoleAPI | RoleScan | RoleDeliver
)

// roleNames are in the order of their bits.
var roleNames = []string{"api", "scan", "deliver"}

// Has reports whether the set holds the role.
func (r Roles) Has(role Roles) bool { return r&role == role }

// String lists the roles as the file names them.
func (r Roles) String() string {
	var names []string
	for bit, name := range roleNames {
		if r.Has(1 << bit) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ",")
}

func readRoles(top *value) Roles {
	roles := AllRoles
	if field := top.field("roles"); field != nil {
		roles = 0
		for _, listed := range readList(field, parseRoles) {
			roles |= listed
		}
		if len(field.items()) == 0 {
			field.fail("with no role there is nothing to do: list some of %s, or remove the key", AllRoles)
		}
	}
	if !readVariable(top.file, "WEBHOOK_DISPATCHER_ENABLED", true, parseBool) {
		roles &^= RoleDeliver
	}
	return roles
}

// parseRoles reads several at once, so that one variable can hold them.
func parseRoles(text string) (roles Roles, err error) {
	for name := range strings.SplitSeq(text, ",") {
		if name, err = oneOf(roleNames...)(strings.TrimSpace(name)); err != nil {
			return 0, err
		}
		roles |= 1 << slices.Index(roleNames, name)
	}
	return roles, nil
}
