package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	// Only this parser tells where each value is.
	"github.com/pelletier/go-toml/v2/unstable"
)

const (
	maxDepth        = 16
	maxKeysPerTable = 100
)

// parse returns the file's top table. TOML cannot be read past a slip in its
// syntax, so only the first is reported.
func (d *document) parse(data []byte) (root *value, ok bool) {
	text, ok := d.decode(data)
	if !ok {
		return nil, false
	}
	root = &value{file: d, shape: tableShape}
	current := root
	var parser unstable.Parser
	parser.Reset(text)
	for ok && parser.NextExpression() {
		if expression := parser.Expression(); expression.Kind == unstable.KeyValue {
			ok = current.assign(expression)
		} else {
			current, ok = root.openSection(expression)
		}
	}
	if mistake, isSyntax := errors.AsType[*unstable.ParserError](parser.Error()); isSyntax {
		offset := len(text)
		if len(mistake.Highlight) > 0 {
			offset = int(parser.Range(mistake.Highlight).Offset)
		}
		d.failAt(offset, explainSyntax(text, offset, mistake.Message))
	}
	return root, ok && parser.Error() == nil
}

// explainSyntax never quotes the line, which may hold a secret.
func explainSyntax(text []byte, offset int, message string) string {
	line, _, _ := bytes.Cut(text[bytes.LastIndexByte(text[:offset], '\n')+1:], []byte("\n"))
	character, _ := utf8.DecodeRune(text[offset:])
	switch {
	case bytes.ContainsAny(line, "“”‘’„«»"):
		return `this line has curly quotes: retype them as straight ones (")`
	case character > unicode.MaxASCII && isBlank(character):
		return fmt.Sprintf("this line has an invisible character (%U): retype it as a plain space", character)
	case strings.Contains(message, "escape"):
		return `a backslash starts an escape inside double quotes: write \\, or put the text in single quotes`
	case bytes.Contains(line, []byte("=")) && !bytes.ContainsAny(line, `"'`):
		return `this value cannot be read: put text in quotes, as in key = "value"`
	}
	return "this is not TOML (" + message + `): write key = "value", [table] or [[table]], and close each quote and bracket`
}

func isBlank(character rune) bool {
	return unicode.IsSpace(character) || unicode.Is(unicode.Cf, character)
}

// openSection handles a [table] or [[table]] header, and returns the table that
// the next keys go into.
func (v *value) openSection(header *unstable.Node) (*value, bool) {
	parent, key, ok := v.descend(header.Key())
	if !ok {
		return nil, false
	}
	section := parent.field(keyName(key))
	switch {
	case header.Kind == unstable.Table && section != nil && section.implied:
		section.implied = false
		return section, true
	case header.Kind == unstable.Table:
		return parent.addField(key, tableShape)
	case section == nil || section.shape != listShape:
		if section, ok = parent.addField(key, listShape); !ok {
			return nil, false
		}
	}
	return section.add(tableShape, "", int(key.Raw.Offset))
}

// descend follows a dotted key to the table that holds its last part.
func (v *value) descend(parts unstable.Iterator) (table *value, last *unstable.Node, ok bool) {
	for parts.Next() && !parts.IsLast() {
		next := v.field(keyName(parts.Node()))
		if next != nil && next.shape == listShape && len(next.children) > 0 {
			next = next.children[len(next.children)-1]
		}
		if next == nil || next.shape != tableShape {
			if next, ok = v.addField(parts.Node(), tableShape); !ok {
				return nil, nil, false
			}
			next.implied = true
		}
		v = next
	}
	return v, parts.Node(), true
}

func (v *value) assign(pair *unstable.Node) bool {
	parent, key, ok := v.descend(pair.Key())
	if !ok {
		return false
	}
	field, ok := parent.addField(key, shapeOf(pair.Value()))
	return ok && field.fill(pair.Value())
}

func (v *value) fill(node *unstable.Node) bool {
	if v.shape == scalarShape {
		v.source = string(node.Data)
		return true
	}
	for children := node.Children(); children.Next(); {
		child := children.Node()
		if v.shape == tableShape {
			if !v.assign(child) {
				return false
			}
			continue
		}
		// The parser gives a list no offset of its own.
		item, ok := v.add(shapeOf(child), "", max(v.offset, int(child.Raw.Offset)))
		if !ok || !item.fill(child) {
			return false
		}
	}
	return true
}

func shapeOf(node *unstable.Node) shape {
	switch node.Kind {
	case unstable.Array:
		return listShape
	case unstable.InlineTable:
		return tableShape
	}
	return scalarShape
}

func keyName(key *unstable.Node) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(string(key.Data))), "-", "_")
}

// addField goes on after a repeated key, with a field that no one reads, so that
// the file's other mistakes are found too.
func (v *value) addField(key *unstable.Node, shape shape) (*value, bool) {
	name, offset := keyName(key), int(key.Raw.Offset)
	if len(v.children) == maxKeysPerTable {
		v.file.failAt(offset, fmt.Sprintf("this table has over %d keys: is a [[table]] header missing?", maxKeysPerTable))
		return nil, false
	}
	first := v.field(name)
	field, ok := v.add(shape, name, offset)
	switch {
	case first == nil || !ok:
	case shape == scalarShape:
		field.fail("already given on line %d: remove one, or start a new [[table]] between them", first.line())
	default:
		field.fail("already given on line %d: remove one, or head each of several tables with double brackets", first.line())
	}
	return field, ok
}

func (v *value) add(shape shape, key string, offset int) (*value, bool) {
	if v.depth == maxDepth {
		v.file.failAt(offset, fmt.Sprintf("this is nested over %d levels deep, and no setting is: remove it", maxDepth))
		return nil, false
	}
	child := &value{file: v.file, parent: v, key: key, index: len(v.children), offset: offset, depth: v.depth + 1, shape: shape}
	v.children = append(v.children, child)
	return child, true
}
