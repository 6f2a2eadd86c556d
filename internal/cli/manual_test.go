package cli

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/testenv"
)

// manual returns each page's text, by its path.
func manual(t *testing.T) map[string]string {
	pages := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md", "examples/*.md"} {
		paths, _ := filepath.Glob(filepath.Join(testenv.Root(t), pattern))
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			pages[path] = string(text)
		}
	}
	return pages
}

func TestEveryCommandInTheManualExistsWithItsFlags(t *testing.T) {
	root := newRootCommand(&environment{})
	root.InitDefaultCompletionCmd()
	checked := 0
	for path, text := range manual(t) {
		for _, found := range regexp.MustCompile("(?m)(?:^|`)tollbell ([a-z][^`\n|#]*)").FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", ""), -1) {
			command, rest, err := root.Find(strings.Fields(found[1]))
			if checked++; err != nil {
				t.Errorf("%s: tollbell %s: %v", path, found[1], err)
			}
			for _, word := range rest {
				if name, isFlag := strings.CutPrefix(word, "--"); isFlag && name != "help" && command.Flag(name) == nil {
					t.Errorf("%s: %s has no flag %s", path, command.CommandPath(), word)
				}
			}
		}
	}
	if checked == 0 {
		t.Error("found no command")
	}
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	pages := manual(t)
	for path, text := range pages {
		for _, found := range regexp.MustCompile(`\]\(([^):]*?)(?:#([^)]+))?\)`).FindAllStringSubmatch(text, -1) {
			target, anchors := path, " "
			if found[1] != "" {
				target = filepath.Join(filepath.Dir(path), found[1])
			}
			for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(pages[target], -1) {
				anchors += strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") + " "
			}
			if _, err := os.Stat(target); err != nil || found[2] != "" && !strings.Contains(anchors, " "+found[2]+" ") {
				t.Errorf("%s: %s leads nowhere", path, found[0])
			}
		}
	}
}
