package console

import (
	"io/fs"
	"net/http"
	"path"
	"sync"

	"github.com/auditkeep/auditkeep/internal/auth/access"
)

type asset struct {
	data    []byte
	version string
}

var assets = sync.OnceValue(func() map[string]asset {
	all := map[string]asset{}
	names, _ := fs.Glob(files, "assets/*") // embedded files cannot fail
	for _, name := range names {
		data, _ := files.ReadFile(name)
		all[path.Base(name)] = asset{data, access.HashSecret(string(data))[:12]}
	}
	return all
})

func sendAsset(v *visit) error {
	name := v.R.PathValue("name")
	a, ok := assets()[name]
	if !ok {
		return noSuchPage(v)
	}
	// During an upgrade a page of one release may ask a node of another.
	if v.param("v") == a.version {
		v.W.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	// The operating system's table of types is wrong on some machines.
	types := map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}
	return v.send(http.StatusOK, types[path.Ext(name)], a.data)
}
