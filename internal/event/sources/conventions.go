package sources

import (
	"embed"
	"fmt"
	"strings"
	"sync"
)

// Each file is a list of sources, ready to stand under "sources:".
//
//go:embed conventions/*.yaml
var conventionFiles embed.FS

// ConventionsText returns the built-in conventions as one file that Parse reads.
func ConventionsText() string {
	var text strings.Builder
	fmt.Fprintf(&text, "version: %d\nsources:\n", fileFormat.Version)
	files, _ := conventionFiles.ReadDir("conventions") // embedded files are always there
	for _, file := range files {
		content, _ := conventionFiles.ReadFile("conventions/" + file.Name())
		fmt.Fprintf(&text, "\n%s", content)
	}
	return text.String()
}

var conventions = sync.OnceValue(func() []*source {
	list, err := parseSources([]byte(ConventionsText()))
	if err != nil {
		panic("the built-in conventions: " + err.Error())
	}
	for _, src := range list {
		src.builtin = true
	}
	return list
})

var none = sync.OnceValue(func() *Settings {
	return newSettings(fmt.Sprintf("version: %d\nsources: []\n", fileFormat.Version), nil)
})

// None returns the settings of a log that was given none: the conventions alone.
func None() *Settings { return none() }
