package web

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"sync"
)

//go:embed assets
var assets embed.FS

// assetsVersion changes with any asset, so that browsers can keep them for good.
var assetsVersion = sync.OnceValue(func() string {
	sum := sha256.New()
	entries, _ := assets.ReadDir("assets") // embedded files always read
	for _, entry := range entries {
		content, _ := assets.ReadFile("assets/" + entry.Name())
		sum.Write(content)
	}
	return fmt.Sprintf("%.6x", sum.Sum(nil))
})

func assetPath(name string) string { return "/assets/" + name + "?v=" + assetsVersion() }

// MountAssets serves the style sheets, scripts and icon.
func MountAssets(mux *http.ServeMux) {
	mux.HandleFunc("GET /assets/{name}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store") // during an upgrade, another replica may have made the page
		if r.URL.Query().Get("v") == assetsVersion() {
			w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
		}
		http.ServeFileFS(w, r, assets, "assets/"+r.PathValue("name"))
	})
}
