package web

import (
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

var sharedFunctions = template.FuncMap{
	"icon":    icon,
	"short":   func(value any) string { return shorten(fmt.Sprint(value)) },
	"capital": func(value any) string { return capital(fmt.Sprint(value)) },
	"initial": func(name string) string { return fmt.Sprintf("%.1s", capital(strings.TrimSpace(name))) },
	"iso":     func(at time.Time) string { return at.UTC().Format(time.RFC3339) },
	"utc":     func(at time.Time) string { return at.UTC().Format("2 Jan 2006, 15:04:05 UTC") },
	"copy":    func(label string, value any) copyButton { return copyButton{label, fmt.Sprint(value)} },
}

type copyButton struct{ Label, Value string }

// shorten keeps the two ends of an id, hash or address.
func shorten(text string) string {
	const head, tail = 8, 6
	letters := []rune(text)
	if len(letters) <= head+tail+2 {
		return text
	}
	return string(letters[:head]) + "…" + string(letters[len(letters)-tail:])
}

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

// icons are strokes on a grid of 24.
var icons = map[string]string{
	"alert":    "M12 4 2.5 20h19zM12 10v4.5M12 17.3v.2",
	"back":     "M19 12H5M11 6l-6 6 6 6",
	"bell":     "M4 17h16l-2-3v-4a6 6 0 0 0-12 0v4zM10 20.5h4",
	"card":     "M5 5h14a2 2 0 0 1 2 2v10a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V7a2 2 0 0 1 2-2zM3 10h18M7 15h3",
	"check":    "m5 12.5 4.5 4.5L19 7.5",
	"clock":    "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 7.5V12l3 2",
	"copy":     "M11 9h7a2 2 0 0 1 2 2v7a2 2 0 0 1-2 2h-7a2 2 0 0 1-2-2v-7a2 2 0 0 1 2-2zM5 15a2 2 0 0 1-1-2V6a2 2 0 0 1 2-2h7a2 2 0 0 1 2 1",
	"cross":    "m6 6 12 12M18 6 6 18",
	"home":     "m4 10.5 8-6.5 8 6.5V20h-5.5v-6h-5v6H4z",
	"hook":     "M13 3 5 13.5h6.5L11 21l8-10.5h-6.5z",
	"incoming": "M12 4v11M7 10.5l5 5 5-5M5 20h14",
	"key":      "M8 11a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM11.3 12.3 20 4M16.5 7.5l3 3",
	"link":     "m9.5 14.5 5-5M11 7l1.5-1.5a4.2 4.2 0 0 1 6 6L17 13M13 17l-1.5 1.5a4.2 4.2 0 0 1-6-6L7 11",
	"list":     "M9 6h11M9 12h11M9 18h11M4 6h.5M4 12h.5M4 18h.5",
	"outgoing": "M12 16V5M7 9.5l5-5 5 5M5 20h14",
	"outside":  "M7 17 17 7M9 7h8v8",
	"payout":   "m3 9 9-5 9 5zM6 12v5M12 12v5M18 12v5M3 20h18",
	"plus":     "M12 5v14M5 12h14",
	"search":   "M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14zM16 16l4.5 4.5",
	"shield":   "m12 3 7.5 3v6c0 4.5-3.5 7.5-7.5 9-4-1.5-7.5-4.5-7.5-9V6zM9 12l2.2 2.2L15.2 10",
	"wallet":   "M17 8V5H6a2 2 0 0 0-2 2v10a2 2 0 0 0 2 2h14V8H5M16 13.5h.5",
}

func icon(name string) (template.HTML, error) {
	strokes, known := icons[name]
	if !known {
		return "", fmt.Errorf("there is no icon %q", name)
	}
	return template.HTML(`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="` + strokes + `"/></svg>`), nil
}
