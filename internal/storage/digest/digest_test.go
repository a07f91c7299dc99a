package digest

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"regexp"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
	"github.com/gramstore/gramstore/store/block"
)

type message struct {
	Name   string
	Values []float64
	Next   *message
	cached int
}

func TestOfTellsValuesApart(t *testing.T) {
	seen, valid := map[string][]any{}, regexp.MustCompile(`^[0-9a-f]{16}$`)
	for _, values := range [][]any{
		{}, {nil}, {""}, {0}, {0.0}, {false}, {1}, {"1"}, {1, 2}, {2, 1}, {12}, {"ab", "c"}, {"a", "bc"},
		{[]string{"a"}, []string{}}, {[]string{}, []string{"a"}}, {[]int{1}}, {[]int{2}},
		{1.0}, {math.Nextafter(1, 2)}, {[]float64{1}}, {[]float64{math.Nextafter(1, 2)}},
		{message{}}, {message{Name: "a"}}, {message{Next: &message{}}}, {message{Next: &message{Name: "a"}}},
	} {
		got := Of(values...)
		if other, ok := seen[got]; ok || !valid.MatchString(got) {
			t.Errorf("%#v gives %q, as does %#v", values, got, other)
		}
		seen[got] = values
	}
}

func TestOfSeesOnlyContent(t *testing.T) {
	// gob turns an empty slice into nil, and drops what is not exported.
	if Of(&message{Next: &message{}, Values: []float64{}, cached: 1}) != Of(&message{Next: &message{}}) {
		t.Error("equal content gave two digests")
	}
}

func TestCRC(t *testing.T) {
	if got := CRC(CRC(0, []byte("1234")), []byte("56789")); got != 0xe3069283 {
		t.Errorf("got %08x, want the check value of CRC-32C", got)
	}
}

func TestPutAndGet(t *testing.T) {
	b, err := bucket.NewClient(bucket.Config{}).Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	var got message
	want := message{Name: "a", Values: []float64{1, 2}}
	if err := errors.Join(Put(t.Context(), b, "key", want), Get(t.Context(), b, "key", 1000, &got)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if err := Get(t.Context(), b, "key", 10, &got); !errors.Is(err, bucket.ErrTooLarge) {
		t.Errorf("past the limit: got %v", err)
	}
}

func TestDamagedMessages(t *testing.T) {
	sound, err := seal("key", message{Name: "a"})
	if err != nil {
		t.Fatal(err)
	}
	refused := func(name string, data []byte) {
		t.Helper()
		if err := unseal(name, data, new(message)); !errors.Is(err, block.ErrCorrupt) {
			t.Fatalf("%q under %q: got %v", data, name, err)
		}
	}
	refused("another key", sound)
	for at := range sound {
		data := bytes.Clone(sound)
		data[at]++
		refused("key", data)
		refused("key", sound[:at])
	}
}
