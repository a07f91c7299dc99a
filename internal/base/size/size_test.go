package size

import "testing"

func TestParse(t *testing.T) {
	for text, want := range map[string]int64{
		"4096": 4096, "64B": 64, "1kB": 1000, "256MiB": 256 * MiB, " 256 mib ": 256 * MiB, "256Mi": 256 * MiB,
		"4G": 4 * GiB, "1.5GB": 1_500_000_000, "2.01kB": 2010, "2TiB": 2048 * GiB, "1e6": 1_000_000,
	} {
		if got, err := Parse(text); err != nil || got != want {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "MiB", "0", "0.5", "-1G", "1,5GB", "4GG", "4iB", "4bb", "4PiB", "NaN", "inf", "1e30", "2000000TiB"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q: got %d", text, got)
		}
	}
}

func TestDecimal(t *testing.T) {
	for bytes, want := range map[int64]string{0: "0 B", 999: "999 B", 1000: "1 kB", 999_499: "999 kB", 999_500: "1 MB", 11_638_094_400: "11.6 GB", 1<<63 - 1: "9.22 EB"} {
		if got := Decimal(bytes); got != want {
			t.Errorf("%d: got %q, want %q", bytes, got, want)
		}
	}
}

func TestFlagRoundsUp(t *testing.T) {
	for bytes, want := range map[int64]string{1: "1B", KiB: "1KiB", KiB + 1: "2KiB", MiB - 1: "1024KiB", MiB + 1: "2MiB", GiB: "1GiB", GiB + 1: "1025MiB"} {
		got := Flag(bytes)
		if back, err := Parse(got); got != want || err != nil || back < bytes {
			t.Errorf("%d: got %q, which reads as %d, %v; want %q", bytes, got, back, err, want)
		}
	}
}
