#include "sizeclass.h"

static const struct {
  size_t up_to, step;
} bands[] = {{128, 8}, {1 << 10, 16}, {8 << 10, 128}, {64 << 10, 1 << 10}, {256 << 10, 8 << 10}};

size_t offheap_class_size(uint32_t size_class) {
  size_t from = 0, steps = size_class + 1;
  for (size_t i = 0; i < sizeof bands / sizeof *bands; i++) {
    size_t classes = (bands[i].up_to - from) / bands[i].step;
    if (steps <= classes) return from + steps * bands[i].step;
    steps -= classes;
    from = bands[i].up_to;
  }
  return 0;
}
