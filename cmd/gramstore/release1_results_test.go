package main

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	mt "github.com/gramstore/gramstore/internal/testing/matrixtest"
)

var release1Binary = flag.String("record-release1", "", "record the results again, from this `binary` of release 1")

const releasedResults = "testdata/release1/results.jsonl"

// A releasedResult is a line of that file. Output is a JSON result, or the text.
type releasedResult struct {
	Line   string `json:"line"`
	Output any    `json:"output"`
}

func TestRelease1ResultsRemain(t *testing.T) {
	if *release1Binary != "" {
		recordRelease1(t)
	}
	recorded := map[string]any{}
	for line := range bytes.Lines(mt.Read(t, releasedResults)) {
		var r releasedResult
		if err := json.Unmarshal(line, &r); err != nil {
			t.Fatal(err)
		}
		recorded[r.Line] = r.Output
	}
	c := newConsole(t)
	writeReleasedInputs(c)
	for _, test := range releasedCases {
		want, ok := recorded[test.line]
		if !ok {
			t.Fatalf("%s is not recorded: run this test with -record-release1", test.line)
		}
		for _, difference := range test.differences(c.portable(test.line, c.text(test.line)), want) {
			t.Errorf("%s: %s", test.line, difference)
		}
	}
}

func recordRelease1(t *testing.T) {
	c := newConsole(t)
	writeReleasedInputs(c)
	var file bytes.Buffer
	for _, test := range releasedCases {
		args := strings.Fields(strings.ReplaceAll(test.line, "@", c.dir+string(filepath.Separator)))
		stdout, err := exec.CommandContext(t.Context(), *release1Binary, args...).Output()
		if err != nil {
			t.Fatalf("%s: %v", test.line, err)
		}
		output := c.portable(test.line, string(stdout))
		if result, ok := output.(map[string]any); ok {
			result["seconds"] = 0
			if result["submission"] != nil { // it names the binary
				result["submission"] = ""
			}
		}
		if err := json.NewEncoder(&file).Encode(releasedResult{test.line, output}); err != nil {
			t.Fatal(err)
		}
	}
	mt.Write(t, ".", releasedResults, file.Bytes())
}

// portable decodes a command's output, with @ in place of the console's directory.
func (c console) portable(line, stdout string) (output any) {
	stdout = strings.ReplaceAll(stdout, c.dir+string(filepath.Separator), "@")
	if !strings.Contains(line, "--json") {
		return stdout
	}
	if err := json.Unmarshal([]byte(stdout), &output); err != nil {
		c.Fatalf("%s printed %q: %v", line, stdout, err)
	}
	return output
}

// pins reports whether the value under a top-level key must still be release 1's.
func (r releasedCase) pins(key string) bool {
	if r.only != "" {
		return slices.Contains(strings.Fields(r.only), key)
	}
	return !slices.Contains(strings.Fields("seconds io "+r.except), key)
}

func (r releasedCase) differences(got, want any) (found []string) {
	released, ok := want.(map[string]any)
	if !ok {
		return compareJSON("the output", words(got.(string)), words(want.(string)), true)
	}
	for key, value := range released {
		today, present := got.(map[string]any)[key]
		dependsOnMethod := slices.Contains([]string{"reason", "sampler", "residuals", "proposals"}, key)
		if present || r.pins(key) || !dependsOnMethod {
			found = append(found, compareJSON(key, today, value, r.pins(key))...)
		}
	}
	return found
}

// words cuts text into lines of words, of which the numbers are parsed.
func words(text string) (lines []any) {
	for line := range strings.Lines(text) {
		var cells []any
		for _, word := range strings.Split(strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", " \t "), " ") {
			if x, err := strconv.ParseFloat(word, 64); err == nil {
				cells = append(cells, x)
			} else {
				cells = append(cells, word)
			}
		}
		lines = append(lines, cells)
	}
	return lines
}

// compareJSON lists where got lacks a key or a type of want, and with values set,
// where a value differs by more than another processor's rounding. New keys pass.
func compareJSON(path string, got, want any, values bool) (found []string) {
	differs := []string{fmt.Sprintf("%s is %v, but release 1 gave %v", path, got, want)}
	if reflect.TypeOf(got) != reflect.TypeOf(want) {
		return differs
	}
	switch want := want.(type) {
	case map[string]any:
		for key, value := range want {
			found = append(found, compareJSON(path+"."+key, got.(map[string]any)[key], value, values)...)
		}
	case []any:
		got := got.([]any)
		if values && len(got) != len(want) {
			return differs
		}
		for k := range min(len(got), len(want)) {
			found = append(found, compareJSON(fmt.Sprintf("%s[%d]", path, k), got[k], want[k], values)...)
		}
	case float64:
		// The second term is for residuals, which are differences of far larger numbers.
		if values && math.Abs(got.(float64)-want) > 1e-7*math.Abs(want)+1e-10 {
			return differs
		}
	default:
		if values && got != want {
			return differs
		}
	}
	return found
}

func TestRelease1ComparisonSeesEachKindOfChange(t *testing.T) {
	const released = `{"n": 3, "values": [2, 1], "reason": "a", "io": {"bytes": 5}}`
	for _, test := range []struct {
		rule  releasedCase
		today string
		want  int
	}{
		{releasedCase{}, `{"n": 3, "values": [2.00000001, 1], "reason": "a", "io": {"bytes": 6}, "new": 1}`, 0},
		{releasedCase{}, `{"n": 3, "values": [2.00001, 1], "reason": "b", "io": {}}`, 3},
		{releasedCase{}, `{"n": "3", "values": [2], "io": {"bytes": 5}}`, 3},
		{releasedCase{except: "values reason"}, `{"n": 3, "values": [7], "io": {"bytes": 5}}`, 0},
		{releasedCase{only: "n"}, `{"n": 4, "reason": "b", "io": {"bytes": 5}}`, 2},
	} {
		c := console{T: t, dir: "nowhere"}
		if found := test.rule.differences(c.portable("--json", test.today), c.portable("--json", released)); len(found) != test.want {
			t.Errorf("%s: found %q, want %d differences", test.today, found, test.want)
		}
	}
}
