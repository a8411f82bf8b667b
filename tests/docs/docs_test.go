// Package docs checks the manual against the code.
package docs

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/ifd-crt/ifd-crt/drivers"
	"github.com/ifd-crt/ifd-crt/internal/control"
	"github.com/ifd-crt/ifd-crt/internal/devicename"
	"github.com/ifd-crt/ifd-crt/internal/models"
	"github.com/ifd-crt/ifd-crt/internal/sim"
	"github.com/ifd-crt/ifd-crt/tests/rig/ifdtest"
)

func read(t *testing.T, path string) string {
	t.Helper()
	b, err := os.ReadFile(filepath.Join("../..", path))
	if err != nil {
		t.Fatal(err)
	}
	return string(b)
}

func pages(t *testing.T) []string {
	t.Helper()
	entries, err := os.ReadDir("../../docs")
	if err != nil {
		t.Fatal(err)
	}
	paths := []string{"README.md"}
	for _, entry := range entries {
		paths = append(paths, "docs/"+entry.Name())
	}
	return paths
}

// table returns the first columns of the first table after a heading, without
// their backquotes.
func table(t *testing.T, path, heading string, columns int) (rows [][]string) {
	t.Helper()
	_, section, _ := strings.Cut(read(t, path), "\n## "+heading+"\n")
	_, body, _ := strings.Cut(section, "---|\n")
	body, _, _ = strings.Cut(body, "\n\n")
	for row := range strings.Lines(strings.NewReplacer("`", "", `\|`, "\x00").Replace(body)) {
		cells := strings.Split(row, "|")[1 : 1+columns]
		for i, cell := range cells {
			cells[i] = strings.ReplaceAll(strings.TrimSpace(cell), "\x00", "|")
		}
		rows = append(rows, cells)
	}
	return rows
}

func modelsWhere(has func(*drivers.Model) bool) string {
	var names []string
	for _, model := range models.All {
		if has(model) {
			names = append(names, model.Name)
		}
	}
	if len(names) == len(models.All) {
		return "all"
	}
	return strings.Join(names, " ")
}

func same[T any](t *testing.T, code, docs T) {
	t.Helper()
	if diff := cmp.Diff(code, docs); diff != "" {
		t.Errorf("(-code +docs):\n%s", diff)
	}
}

func TestOptionTable(t *testing.T) {
	var want [][]string
	for _, option := range devicename.Options {
		want = append(want, []string{option.Name, option.Default, modelsWhere(option.AppliesTo)})
	}
	same(t, want, table(t, "docs/configuration.md", "Options", 3))

	page := read(t, "docs/configuration.md")
	for _, model := range models.All {
		for _, kind := range model.Kinds {
			if !strings.Contains(page, "`"+string(kind)+"`") {
				t.Errorf("card=%s is missing", kind)
			}
		}
		if rates := strings.ReplaceAll(strings.Trim(fmt.Sprint(model.Rates), "[]"), " ", ", "); !strings.Contains(page, "| "+rates+" |") {
			t.Errorf("the %s's rates, %s, are missing", model.Product, rates)
		}
	}
}

func TestVerbTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		verbsOf := map[*drivers.Model][]any{}
		for _, model := range models.All {
			verbsOf[model] = ifdtest.New(t, sim.Config{Model: sim.Model(model.Name)}).Start("raw=on").Do("info")["verbs"].([]any)
		}
		var want [][]string
		for _, v := range control.All {
			want = append(want, []string{v.Name, v.Args, modelsWhere(func(m *drivers.Model) bool { return slices.Contains(verbsOf[m], any(v.Name)) })})
		}
		same(t, want, table(t, "docs/verbs.md", "The verbs", 3))
	})
}

func TestSettingsTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := ifdtest.New(t, sim.Config{Model: sim.CR08}).Start()
		want := []string{"reports"}
		for name := range k.Do("settings reports=on")["settings"].(map[string]any) {
			want = append(want, name)
		}
		var got []string
		for _, row := range table(t, "docs/verbs.md", "The CR08's settings", 1) {
			got = append(got, strings.Split(row[0], ", ")...)
		}
		same(t, slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got)))
	})
}

func TestErrorTable(t *testing.T) {
	var want []string
	for _, match := range regexp.MustCompile(`Reason = "(.*?)"`).FindAllStringSubmatch(read(t, "drivers/errors.go"), -1) {
		want = append(want, match[1])
	}
	got := slices.Concat(table(t, "docs/verbs.md", "Errors", 1)...)
	same(t, slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got)))
}

func TestEveryDeviceNameInThePagesParses(t *testing.T) {
	entry, found := regexp.MustCompile(`(?m)^\s*DEVICENAME\s+("?/\S+)`), 0
	for _, path := range pages(t) {
		for _, match := range entry.FindAllStringSubmatch(read(t, path), -1) {
			found++
			if _, err := devicename.Parse(match[1]); err != nil {
				t.Errorf("%s: %s: %v", path, match[1], err)
			}
		}
	}
	if found == 0 {
		t.Error("no entry was found")
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, path := range pages(t) {
		if path != "README.md" && !strings.Contains(read(t, "README.md"), "("+path+")") {
			t.Errorf("the README does not list %s", path)
		}
		for _, match := range link.FindAllStringSubmatch(read(t, path), -1) {
			target := path
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(path), match[1])
			}
			if _, err := os.Stat(filepath.Join("../..", target)); err != nil {
				t.Errorf("%s: %v", path, err)
				continue
			}
			if match[2] != "" && !slices.ContainsFunc(strings.Split(read(t, target), "\n"), func(text string) bool {
				return strings.HasPrefix(text, "#") &&
					strings.ReplaceAll(strings.TrimSpace(punctuation.ReplaceAllString(strings.ToLower(text), "")), " ", "-") == match[2]
			}) {
				t.Errorf("%s: %s has no heading for #%s", path, target, match[2])
			}
		}
	}
}
