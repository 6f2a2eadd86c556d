package ids

import (
	"errors"
	"regexp"
)

var (
	kinAppID    = regexp.MustCompile(`^[A-Za-z0-9]{3,4}$`)
	errKinAppID = errors.New(`this must be the 3 or 4 letters or digits that follow "1-" in the app's memos`)
)

// CheckKinApp says what is wrong with text as the id that names a Kin app in text memos.
func CheckKinApp(text string) error {
	if !kinAppID.MatchString(text) {
		return errKinAppID
	}
	return nil
}
