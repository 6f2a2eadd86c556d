package pay

import (
	"fmt"
	"strings"

	"github.com/skip2/go-qrcode"
)

// drawing is a QR code as an SVG path, in a square of Size modules with its quiet zone.
type drawing struct {
	Size int
	Path string
}

// QR draws the way's link. It is nil if the link is too long for a code.
func (w way) QR() *drawing {
	code, err := qrcode.New(string(w.Link), qrcode.Low) // a screen is never smudged, and larger modules scan better
	if err != nil {
		return nil
	}
	rows := code.Bitmap()
	var path strings.Builder
	for y, row := range rows {
		for x := 0; x < len(row); x++ {
			start := x
			for x < len(row) && row[x] {
				x++
			}
			if x > start {
				fmt.Fprintf(&path, "M%d %dh%dv1H%dz", start, y, x-start, start)
			}
		}
	}
	return &drawing{len(rows), path.String()}
}
