package config

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/tollbell/tollbell/chains"
)

// identity is which chain a [[chains]] table means.
type identity struct {
	name string
	kind chains.Kind
	// preset always has its Name, Title and Network, if only from the table.
	preset chains.Preset
}

// identify works out whichever of name, kind and network the table leaves out.
func identify(table *value, kinds []chains.Kind) (found identity, ok bool) {
	before := table.file.failures
	name := read(table.field("name"), "", parseName)
	network := read(table.field("network"), "", parseNetwork)
	if wanted := read(table.field("kind"), "", oneOf(kindNames(kinds)...)); wanted != "" {
		kinds = slices.DeleteFunc(slices.Clone(kinds), func(kind chains.Kind) bool { return kind.Name != wanted })
	}
	if table.file.failures > before {
		return identity{}, false
	}
	named, isNamed := findPreset(kinds, func(preset chains.Preset) bool { return strings.EqualFold(preset.Name, name) })
	if isNamed {
		name = named.name
	}
	if network == "" {
		if !isNamed && table.require("name", `"base", or another preset's name`) != nil {
			table.fail("no preset has this name (%s): for another chain, add its network, such as network = \"eip155:31337\"",
				suggest(strings.ToLower(name), presetNames(kinds)))
		}
		return named, isNamed
	}
	if found, ok = findPreset(kinds, func(preset chains.Preset) bool { return strings.EqualFold(string(preset.Network), string(network)) }); ok {
		if name != "" {
			found.name = name
		}
		return found, true
	}
	if found.kind, ok = kindOf(network, kinds); !ok {
		table.require("kind", `"…", one of `+strings.Join(kindNames(kinds), ", "))
		return identity{}, false
	}
	timing := found.kind.Default
	if isNamed && named.kind.Name == found.kind.Name {
		timing = named.preset
	}
	found.name = name
	found.preset = chains.Preset{Name: name, Title: name, Network: network, Confirm: timing.Confirm, Poll: timing.Poll, BlockTime: timing.BlockTime}
	return found, table.require("name", `"my-chain"`) != nil
}

func findPreset(kinds []chains.Kind, wanted func(chains.Preset) bool) (identity, bool) {
	for _, kind := range kinds {
		if i := slices.IndexFunc(kind.Presets, wanted); i >= 0 {
			return identity{kind.Presets[i].Name, kind, kind.Presets[i]}, true
		}
	}
	return identity{}, false
}

// kindOf returns the only kind there is, or the one whose presets share the network's namespace.
func kindOf(network chains.Network, kinds []chains.Kind) (chains.Kind, bool) {
	if len(kinds) == 1 {
		return kinds[0], true
	}
	namespace, _, _ := strings.Cut(string(network), ":")
	found, ok := findPreset(kinds, func(preset chains.Preset) bool { return strings.HasPrefix(string(preset.Network), namespace+":") })
	return found.kind, ok
}

func kindNames(kinds []chains.Kind) (names []string) {
	for _, kind := range kinds {
		names = append(names, kind.Name)
	}
	return names
}

func presetNames(kinds []chains.Kind) (names []string) {
	for _, kind := range kinds {
		for _, preset := range kind.Presets {
			names = append(names, preset.Name)
		}
	}
	return names
}

const maxReferenceSize = 64

var networkID = regexp.MustCompile(`^[-a-z0-9]{3,8}:[-_a-zA-Z0-9]+$`)

func parseNetwork(text string) (chains.Network, error) {
	namespace, reference, _ := strings.Cut(text, ":")
	text = strings.ToLower(strings.TrimSpace(namespace)) + ":" + strings.TrimSpace(reference)
	if !networkID.MatchString(text) || len(strings.TrimSpace(reference)) > maxReferenceSize {
		return "", errors.New(`this must be a CAIP-2 id: for an EVM chain, "eip155:" and its chain id, as in "eip155:8453"`)
	}
	return chains.Network(text), nil
}
