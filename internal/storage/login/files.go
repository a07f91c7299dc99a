package login

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// sharedFile is ~/.aws/config or ~/.aws/credentials.
type sharedFile struct{ path, text string }

// readShared reads the file that variable names, or ~/.aws/base. An absent file is
// empty. The SDK would pass over a file or a line that it cannot read, and a broken
// [section] line would then give one profile the keys of the next.
func readShared(variable, base string) (sharedFile, error) {
	path := expandHome(os.Expand(cmp.Or(os.Getenv(variable), "~/.aws/"+base), func(name string) string {
		return cmp.Or(os.Getenv(name), "$"+name)
	}))
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		return sharedFile{}, fmt.Errorf("%w: mend it, or point %s elsewhere", err, variable)
	}
	f := sharedFile{path, string(data)}
	for i, line := range strings.Split(strings.TrimPrefix(f.text, byteOrderMark), "\n") {
		if !wellFormed(line) { // the line may hold a secret
			return sharedFile{}, fmt.Errorf("%s has a line that is neither [section] nor name = value (line %d): mend it, or point %s elsewhere", path, i+1, variable)
		}
	}
	return f, nil
}

const byteOrderMark = "\ufeff"

func wellFormed(line string) bool {
	trimmed := strings.TrimSpace(line)
	switch {
	case trimmed == "" || trimmed[0] == '#' || trimmed[0] == ';':
		return true
	case trimmed[0] == '[':
		return strings.Contains(trimmed, "]")
	}
	continues := line[0] == ' ' || line[0] == '\t'
	return continues || strings.ContainsAny(line, "=:")
}

// forSDK returns the path of a file that means to the SDK what f means to the CLI.
// That is f itself, or a private copy to remove after use: the SDK reads only files.
func (f sharedFile) forSDK(withLogin bool) (path string, remove func()) {
	text := respell(f.text, withLogin)
	if text == f.text {
		return f.path, func() {}
	}
	temp, err := os.CreateTemp("", "gramstore-aws-*")
	if err != nil { // most profiles of the file need no respelling
		return f.path, func() {}
	}
	remove = func() { os.Remove(temp.Name()) }
	_, err = temp.WriteString(text)
	if errors.Join(err, temp.Close()) != nil {
		return f.path, remove
	}
	return temp.Name(), remove
}

// respell rewrites the lines of a config file on which the SDK and the CLI disagree.
func respell(text string, withLogin bool) string {
	var out strings.Builder
	for line := range strings.Lines(strings.TrimPrefix(text, byteOrderMark)) {
		key, value, _ := strings.Cut(line, "=")
		key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
		switch {
		case strings.HasPrefix(key, "["): // [profile "two words"]
			line = unquoteSection(line)
		case key == "retry_mode": // unused here, and the SDK refuses "legacy"
			line = ""
		case !withLogin && refersToLogin(key):
			line = ""
		case key == "credential_process" && needsOuterQuotes(value): // the SDK strips one pair
			line = key + " = '" + value + "'\n"
		case key == "login_session" && strings.Contains(text, "source_profile"):
			// The SDK takes no such profile for a source, unless it also has a
			// process. The session outranks that, so it is never run.
			line = "credential_process = false\n" + line
		}
		out.WriteString(line)
	}
	return out.String()
}

func refersToLogin(key string) bool {
	switch key {
	case "source_profile", "credential_source", "web_identity_token_file", "sso_session":
		return true
	}
	return false
}

func unquoteSection(line string) string {
	header, _, _ := strings.Cut(strings.TrimSpace(line)[1:], "]")
	kind, name, _ := strings.Cut(strings.TrimSpace(header), " ")
	name, quoted := unquote(strings.TrimSpace(name))
	if !quoted {
		return line
	}
	return "[" + kind + " " + name + "]\n"
}

// needsOuterQuotes tells "/my tools/keys" and "keys" "an argument" from a whole
// command line in quotes.
func needsOuterQuotes(command string) bool {
	inner, quoted := unquote(command)
	if !quoted {
		return false
	}
	_, err := exec.LookPath(inner)
	return err == nil || strings.Contains(inner, command[:1])
}

func unquote(s string) (inner string, quoted bool) {
	if len(s) < 2 || s[0] != s[len(s)-1] || s[0] != '"' && s[0] != '\'' {
		return s, false
	}
	return s[1 : len(s)-1], true
}
