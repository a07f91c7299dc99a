package formats

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// geneticName is the name of a GCTA or PLINK matrix file, taken apart. GCTA
// numbers parts as base.part_3_1.grm.bin, PLINK as base.rel.bin.1 and
// base.rel.1.gz.
type geneticName struct {
	base               string
	kind               string // a key of geneticKinds
	binary, compressed bool
	part               int // from 1, or 0 for a whole file
	parts              int // in all, if the name says
	// The key is before, the digits of part, and after.
	before, after string
}

var geneticPattern = regexp.MustCompile(
	`(?is)^(.*?)(?:\.part_(\d{1,6})_(\d{1,6}))?\.(grm|rel|ld|king|mibs|m?dist|vcor[12])(\.bin)?(?:\.(\d{1,6}))?(\.gz|\.zst|\.bz2)?(?:\.(\d{1,6}))?$`)

func parseGeneticName(key string) (geneticName, bool) {
	at := geneticPattern.FindStringSubmatchIndex(key)
	if at == nil {
		return geneticName{}, false
	}
	group := func(i int) string { return key[max(at[2*i], 0):max(at[2*i+1], 0)] }
	name := geneticName{base: group(1), kind: strings.ToLower(group(4)), binary: group(5) != "", compressed: group(7) != "", before: key}
	name.parts, _ = strconv.Atoi(group(2))
	for _, i := range []int{3, 6, 8} {
		if group(i) != "" && name.part == 0 {
			name.part, _ = strconv.Atoi(group(i))
			name.before, name.after = key[:at[2*i]], key[at[2*i+1]:]
		}
	}
	return name, true
}

// whole returns the name that the joined parts would have, without compression.
func (n geneticName) whole() string {
	if n.binary {
		return n.base + "." + n.kind + ".bin"
	}
	return n.base + "." + n.kind
}

// hasBase reports whether the file is one that PLINK or GCTA would write for --out base.
func (n geneticName) hasBase(base string) bool {
	return n.base == base || strings.HasPrefix(n.kind, "vcor") && (n.base == base+".unphased" || n.base == base+".phased")
}

// set identifies the files that form one matrix.
func (n geneticName) set() string {
	if n.part == 0 {
		return n.before
	}
	return n.before + "*" + n.after
}

func (n geneticName) key(part int) string {
	return fmt.Sprintf("%s%0*d%s", n.before, len(strconv.Itoa(n.parts)), part, n.after)
}

var companionPattern = regexp.MustCompile(`(?i)\.(?:(?:grm|rel|ld|king|mibs|m?dist)\.id|vars|grm\.N\.bin(?:\.\d+)?|log)$`)

// isCompanion reports whether GCTA or PLINK writes such a file beside a matrix.
func isCompanion(name string) bool { return companionPattern.MatchString(name) }

func refuseCompanion(key string) error {
	if i := strings.LastIndex(strings.ToLower(key), ".n.bin"); i >= 0 {
		return fmt.Errorf("this file holds the number of SNPs behind each entry, not the matrix; name %s.bin%s instead", key[:i], key[i+len(".n.bin"):])
	}
	return errors.New("this file holds ids or a log, not the matrix; name the matrix file beside it")
}

// findGenetic returns the files of the matrix that key stands for: "test" or
// "test.grm.bin" for its parts, or "test" for test.grm.bin.
func findGenetic(ctx context.Context, b bucket.Bucket, key string) ([]*file, error) {
	base := key
	wanted, typed := parseGeneticName(key)
	if typed {
		if base = wanted.base; wanted.part != 0 {
			return nil, nil
		}
	}
	sets := map[string][]*file{}
	visit := func(info bucket.Info) error {
		name, ok := parseGeneticName(info.Key)
		if ok && name.hasBase(base) && (!typed || name.part != 0 && name.whole() == wanted.whole()) {
			sets[name.set()] = append(sets[name.set()], &file{bucket: b, Info: info})
		}
		return nil
	}
	err := b.List(ctx, base+".", visit)
	if errors.Is(err, bucket.ErrNoListing) {
		err = visitUsualNames(ctx, b, base, visit)
	}
	names := slices.Sorted(maps.Keys(sets))
	switch {
	case err != nil || len(names) == 0:
		return nil, err
	case len(names) > 1:
		return nil, fmt.Errorf("several matrices have this base name (%s); name one of them", strings.Join(names[:min(len(names), 5)], ", "))
	}
	return sets[names[0]], nil
}

// visitUsualNames stands in for a listing. It finds whole matrices, and no parts.
func visitUsualNames(ctx context.Context, b bucket.Bucket, base string, visit func(bucket.Info) error) error {
	for _, suffix := range []string{".grm.bin", ".grm.gz", ".rel.bin", ".rel", ".ld.bin", ".ld"} {
		info, err := b.Stat(ctx, base+suffix)
		if errors.Is(err, bucket.ErrNotFound) || errors.Is(err, bucket.ErrHidden) {
			continue
		}
		if err == nil {
			err = visit(info)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// orderParts sorts the files of one matrix, and checks that none is missing.
func orderParts(ctx context.Context, files []*file) (geneticName, error) {
	first, _ := parseGeneticName(files[0].Key)
	byPart := map[int]*file{}
	last := first.parts
	for _, f := range files {
		name, _ := parseGeneticName(f.Key)
		if name.set() != first.set() || byPart[name.part] != nil || name.parts > 0 && name.part > name.parts {
			return first, fmt.Errorf("%s and %s are not parts of one matrix; name the files of one", files[0].Key, f.Key)
		}
		byPart[name.part], last = f, max(last, name.part)
	}
	if first.part == 0 {
		return first, nil
	}
	// PLINK's names do not give the number of parts.
	for ; first.parts == 0; last++ {
		if next, err := files[0].sibling(ctx, first.key(last+1)); err != nil {
			return first, err
		} else if next == nil {
			break
		}
	}
	var missing []string
	for part := 1; part <= last; part++ {
		if byPart[part] == nil {
			missing = append(missing, first.key(part))
		} else if len(missing) == 0 {
			files[part-1] = byPart[part]
		}
	}
	if len(missing) > 0 {
		const shown = 5
		list := strings.Join(missing[:min(len(missing), shown)], ", ")
		if len(missing) > shown {
			list += fmt.Sprintf(" and %d more", len(missing)-shown)
		}
		return first, fmt.Errorf("parts are missing: %s; name every part, or only %s to have them found", list, first.base)
	}
	return first, nil
}
