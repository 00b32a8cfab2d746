#include "span.h"

#include <string.h>

#include "addrmap.h"
#include "record.h"

// A range this long is unlikely to be in the cache. It is zeroed piece by piece, a piece being the
// smallest system page.
#define LONG_RANGE ((size_t)512 << 10)
#define PIECE ((size_t)4 << 10)

static offheap_record_pool span_records;

static void map_ends(offheap_span *span) {
  offheap_addrmap_set(span->start, span);
  offheap_addrmap_set(offheap_span_end(span) - 1, span);
}

offheap_span *offheap_span_new(uintptr_t start, size_t size, bool huge) {
  offheap_span *span = offheap_record_new(&span_records, sizeof *span);
  if (!span) return NULL;
  span->start = start;
  span->size = size;
  span->huge = huge;
  map_ends(span);
  return span;
}

offheap_span *offheap_span_split(offheap_span *span, size_t size) {
  offheap_span *rest = offheap_span_new(span->start + size, span->size - size, span->huge);
  if (!rest) return NULL;
  rest->dirty = span->dirty - offheap_min(span->dirty, size);
  span->size = size;
  span->dirty -= rest->dirty;
  map_ends(span);
  return rest;
}

void offheap_span_join(offheap_span *span, offheap_span *neighbour) {
  const offheap_span *low = span->start < neighbour->start ? span : neighbour;
  const offheap_span *high = low == span ? neighbour : span;
  span->dirty = high->dirty ? low->size + high->dirty : low->dirty;
  span->start = low->start;
  span->size += neighbour->size;
  map_ends(span);
  offheap_record_delete(neighbour);
}

void offheap_span_shift(offheap_span *span, offheap_span *next, size_t size) {
  size_t dirty = offheap_min(next->dirty, size);
  if (dirty) span->dirty = span->size + dirty;
  span->size += size;
  next->start += size;
  next->size -= size;
  next->dirty -= dirty;
  map_ends(span);
  map_ends(next);
}

static void place(offheap_span *span, const offheap_span *at) {
  span->start = at->start;
  span->size = at->size;
  span->dirty = at->dirty;
  span->huge = at->huge;
  map_ends(span);
}

void offheap_span_swap(offheap_span *a, offheap_span *b) {
  offheap_span was = *a;
  place(a, b);
  place(b, &was);
}

typedef uint64_t quarter_line __attribute__((vector_size(OFFHEAP_CACHE_LINE / 4), may_alias));

static quarter_line fold_line(const char *line) {
  const quarter_line *q = (const quarter_line *)line;
  __builtin_prefetch((void *)((uintptr_t)line - PIECE), 0, 2);
  return q[0] | q[1] | q[2] | q[3];
}

// The last line tells of most pieces that are dirty. The others are read without a branch.
static bool is_zero(const char *piece) {
  size_t at = PIECE - OFFHEAP_CACHE_LINE;
  quarter_line bits = fold_line(piece + at);
  if (bits[0] | bits[1]) return false;
  for (; at > 0; at -= OFFHEAP_CACHE_LINE) bits |= fold_line(piece + at - OFFHEAP_CACHE_LINE);
  return !(bits[0] | bits[1]);
}

// Fetching the piece below meanwhile makes this faster than memset on memory that is not cached.
static void zero_piece(char *piece) {
  for (size_t at = PIECE; at > 0; at -= OFFHEAP_CACHE_LINE) {
    char *line = piece + at - OFFHEAP_CACHE_LINE;
    __builtin_prefetch((void *)((uintptr_t)line - PIECE), 1, 2);
    memset(line, 0, OFFHEAP_CACHE_LINE);
  }
}

// A long range is zeroed backwards, so that its start, which the user will write first, is still in
// the cache. A piece that is zero already is only read, so reuse keeps a sparse buffer sparse.
void offheap_zero(offheap_range range) {
  uintptr_t end = range.start + range.size;
  if (range.size >= LONG_RANGE) {
    memset((char *)end - end % PIECE, 0, end % PIECE);
    for (end -= end % PIECE; end >= range.start + PIECE; end -= PIECE) {
      if (!is_zero((char *)end - PIECE)) zero_piece((char *)end - PIECE);
    }
  }
  memset((char *)range.start, 0, end - range.start);
}

offheap_range offheap_span_use(offheap_span *span, size_t from, size_t to) {
  size_t end = offheap_max(offheap_min(to, span->dirty), from);
  span->dirty = offheap_max(span->dirty, to);
  return (offheap_range){span->start + from, end - from};
}

const char *offheap_span_check(const offheap_span *span) {
  OFFHEAP_REQUIRE(span->size > 0 && (span->size | span->start) % OFFHEAP_PAGE == 0);
  OFFHEAP_REQUIRE(span->dirty <= span->size);
  OFFHEAP_REQUIRE(offheap_addrmap_get(span->start) == span);
  OFFHEAP_REQUIRE(offheap_addrmap_get(offheap_span_end(span) - 1) == span);
  return NULL;
}
