package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/arena/arena/offheap"
)

// These are tests and not experiments, since Kubernetes' packages would add to the memory of every experiment.

func podMap(tb testing.TB, n int) (*offheap.Map[string, *corev1.Pod], []string) {
	pod, keys := new(corev1.Pod), make([]string, n)
	check(json.Unmarshal(must(os.ReadFile("testdata/pod.json")), pod))
	pods := must(offheap.NewMap[string, *corev1.Pod](offheap.MapOptions{}))
	tb.Cleanup(func() { check(pods.Close()) })
	for i := range keys {
		pod.Name = fmt.Sprint("web-", i)
		keys[i] = "default/" + pod.Name
		check(pods.Set(keys[i], pod))
	}
	return pods, keys
}

type placement struct{ Spec struct{ NodeName string } }

// podEnd is a Pod's last field that has a value.
type podEnd struct{ Status struct{ QOSClass string } }

// A laterPod has lost many fields, and gained one deep inside.
type laterPod struct {
	metav1.TypeMeta
	metav1.ObjectMeta
	Spec struct {
		Volumes    []corev1.Volume
		Containers []struct {
			Name, Image, Restarts string
			Env                   []corev1.EnvVar
			Resources             corev1.ResourceRequirements
		}
		NodeName string
	}
	Status corev1.PodStatus
}

func TestSomeFieldsOfAPodAreRead(t *testing.T) {
	pods, _ := podMap(t, 8)
	p, ok := must(offheap.Project[placement](pods)).Get("default/web-7")
	assert.True(t, ok && p.Spec.NodeName == "node-3")

	type usage struct {
		Status     struct{ StartTime metav1.Time }
		ObjectMeta struct{ Labels map[string]string }
		Spec       struct {
			Containers []struct {
				Resources struct{ Limits corev1.ResourceList }
			}
			Priority int64
		}
	}
	pod, _ := pods.Get("default/web-7")
	u, _ := must(offheap.Project[usage](pods)).Get("default/web-7")
	assert.Equal(t, pod.Labels, u.ObjectMeta.Labels)
	assert.Equal(t, *pod.Status.StartTime, u.Status.StartTime)
	assert.Equal(t, pod.Spec.Containers[1].Resources.Limits, u.Spec.Containers[1].Resources.Limits)

	_, err := offheap.Project[struct{ Name string }](pods)
	require.ErrorContains(t, err, "no field is stored under the name Name in v1.Pod (struct{TypeMeta, ObjectMeta, Spec, Status})")
}

// BenchmarkPods lets its sides take turns, and reports their medians.
func BenchmarkPods(b *testing.B) {
	const n = 60_000
	pods, keys := podMap(b, n)
	nodes, ends := must(offheap.Project[placement](pods)), must(offheap.Project[podEnd](pods))
	var file bytes.Buffer
	must(pods.Save(b.Context(), &file, ""))
	later := must(offheap.NewMap[string, laterPod](offheap.MapOptions{Lenient: true}))
	defer later.Close()
	count := func(is bool) int {
		if is {
			return 1
		}
		return 0
	}
	getting := func(get func(key string) bool) func() int {
		return func() (right int) {
			var pick random
			for range n {
				right += count(get(keys[pick.below(n)]))
			}
			return right
		}
	}
	sides := map[string]func() int{
		"Get":      getting(func(key string) bool { p, _ := pods.Get(key); return p.Status.QOSClass == "Burstable" }),
		"NodeName": getting(func(key string) bool { p, _ := nodes.Get(key); return p.Spec.NodeName == "node-3" }),
		"QOSClass": getting(func(key string) bool { p, _ := ends.Get(key); return p.Status.QOSClass == "Burstable" }),
		"All": func() (right int) {
			for key, p := range pods.All() {
				right += count(key[len("default/"):] == p.Name)
			}
			return right
		},
		"Keys": func() (right int) {
			for key := range pods.Keys() {
				right += count(key[0] == 'd')
			}
			return right
		},
		"Load":             func() int { return must(pods.Load(b.Context(), bytes.NewReader(file.Bytes()), "")) },
		"LoadThatConverts": func() int { return must(later.Load(b.Context(), bytes.NewReader(file.Bytes()), "")) },
	}
	samples := map[string][]float64{}
	for b.Loop() {
		for name, run := range sides {
			start := time.Now()
			require.Equal(b, n, run())
			samples[name] = append(samples[name], float64(time.Since(start))/n)
		}
	}
	for name, times := range samples {
		b.ReportMetric(median(times), "ns/"+name)
	}
	b.ReportMetric(float64(pods.Stats().InUse)/n, "B/Pod")
}
