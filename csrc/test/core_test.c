// Tests the C core without Go, so that it can also run under UBSan and TSan. The arguments are
// LevelDB traces; see testdata/leveldb.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../arena.h"
#include "../heap.h"
#include "../poison.h"
#include "../pool.h"
#include "../raw.h"

#define CHECK(condition)                                                  \
  do {                                                                    \
    if (!(condition)) {                                                   \
      fprintf(stderr, "%s:%d: not %s\n", __FILE__, __LINE__, #condition); \
      exit(1);                                                            \
    }                                                                     \
  } while (0)

static void check_valid(const char *fault) {
  if (fault) fprintf(stderr, "broken invariant: %s\n", fault);
  CHECK(!fault);
}

static bool filled(const void *start, size_t size, unsigned char value) {
  const unsigned char *bytes = start;
  return bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static offheap_arena *open_arena(uint32_t processor) {
  offheap_arena *arena = offheap_arena_create();
  CHECK(arena);
  arena->block_size = 4096;
  arena->processor = processor;
  return arena;
}

static void end_arena(offheap_arena *arena) {
  offheap_arena_close(arena);
  offheap_arena_destroy(arena);
}

static void test_arena_matches_leveldb(const char *path) {
  FILE *trace = fopen(path, "r");
  CHECK(trace);
  offheap_arena *arena = open_arena(0);
  static char *blocks[1 << 16];
  size_t count = 0, align, size, block, offset, usage;
  while (fscanf(trace, "%zu %zu %zu %zu %zu", &align, &size, &block, &offset, &usage) == 5) {
    char *result = align == 1 ? offheap_arena_allocate(arena, size)
                              : offheap_arena_allocate_aligned(arena, size, align);
    CHECK(result && filled(result, size, 0) && block < sizeof blocks / sizeof *blocks);
    memset(result, 1, size);
    if (block == count) blocks[count++] = result;
    CHECK(result == blocks[block] + offset && arena->usage == usage);
  }
  CHECK(count > 0 && feof(trace) && fclose(trace) == 0);
  end_arena(arena);
}

static void test_overflowing_sizes_are_refused(void) {
  offheap_arena *arena = open_arena(0);
  offheap_heap *heap;
  offheap_pool *pool;
  offheap_slot slot;
  CHECK(offheap_arena_allocate(arena, 1));
  CHECK(offheap_arena_take_block(arena, SIZE_MAX - 6, 8).status == OFFHEAP_INVALID);
  CHECK(!offheap_arena_allocate(arena, SIZE_MAX) && arena->status == OFFHEAP_INVALID);
  CHECK(!offheap_arena_allocate_aligned(arena, SIZE_MAX - 6, 8));
  CHECK(!offheap_arena_allocate_slow(arena, 8, 24) && arena->status == OFFHEAP_INVALID);
  arena->block_size = SIZE_MAX;
  CHECK(!offheap_arena_allocate_slow(arena, 8, 8) && arena->status == OFFHEAP_INVALID);
  end_arena(arena);
  CHECK(offheap_pool_create(64, SIZE_MAX / 64 + 2, 0, 0, &pool) == OFFHEAP_INVALID);
  CHECK(offheap_heap_create(0, &heap) == OFFHEAP_OK);
  CHECK(offheap_heap_fetch_large(&heap->account, SIZE_MAX - 100, &slot) == OFFHEAP_INVALID);
  offheap_heap_destroy(heap);
}

static size_t below(uint64_t *state, size_t n) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return (size_t)(*state >> 33) % n;
}

// The lists only keep records, so the next two tests' addresses need no memory.
enum { SPANS = 2000 };
static offheap_span spans[SPANS];

static bool fits(const offheap_span *span, size_t size, size_t align) {
  return offheap_round_up(span->start, align) + size <= offheap_span_end(span);
}

static void test_the_shortest_span_that_fits_is_found(void) {
  offheap_spanlists free = {0};
  uint64_t random = 1;
  for (size_t i = 0; i < SPANS; i++) {
    spans[i].start = (i << 24) + below(&random, 256) * OFFHEAP_PAGE;
    spans[i].size = (1 + below(&random, 1024)) * OFFHEAP_PAGE;
    offheap_spanlists_insert(&free, &spans[i]);
  }
  for (size_t left = SPANS; left > 0; left--) {
    size_t align = left % 2 ? OFFHEAP_PAGE : OFFHEAP_HUGE_PAGE, sum = 0;
    size_t size = offheap_round_up(1 + below(&random, 8 << 20), align);
    offheap_span *found = offheap_spanlists_find(&free, size, align);
    CHECK(!found || (fits(found, size, align) && found < spans + left));
    for (size_t i = 0; i < left; i++)
      CHECK(!fits(&spans[i], size, align) || (found && found->size <= spans[i].size));
    offheap_spanlists_remove(&free, &spans[left - 1]);
    if (left % 100 == 0) check_valid(offheap_spanlists_check(&free, &sum));
  }
}

static size_t depth(const offheap_link *node) {
  return node ? 1 + offheap_max(depth(node->prev), depth(node->next)) : 0;
}

static void test_a_tree_of_equally_spaced_spans_is_shallow(void) {
  for (size_t pages = 1; pages < 1 << 16; pages += pages / 4 + 1) {
    offheap_spantree tree = {0};
    for (size_t i = 0; i < SPANS; i++) {
      spans[i] = (offheap_span){.start = i * pages * OFFHEAP_PAGE, .size = OFFHEAP_PAGE};
      offheap_spantree_insert(&tree, &spans[i]);
    }
    CHECK(depth(tree.root) < 40);
  }
}

enum { THREADS = 6, ROUNDS = 1500, BATCH = 16 };
static offheap_arena *shared_arena;
static offheap_heap *shared_heap;
static offheap_pool *shared_pool;

static void use_central(offheap_central *central, uint32_t fetcher, size_t count) {
  offheap_slot slots[BATCH];
  offheap_status status = offheap_central_fetch(central, fetcher, slots, &count);
  CHECK(status == OFFHEAP_OK || status == OFFHEAP_LIMIT);
  if (status != OFFHEAP_OK) return;
  size_t size = offheap_min(central->object_size, 256);
  for (size_t i = 0; i < count; i++) {
    OFFHEAP_UNPOISON(slots[i].address, size);
    memset((void *)slots[i].address, (int)fetcher, size);
  }
  for (size_t i = 0; i < count; i++)
    CHECK(filled((void *)slots[i].address, size, (uint8_t)fetcher));
  offheap_central_put(central, slots, count);
}

static void use_large(size_t size, size_t resized) {
  offheap_slot slot;
  if (offheap_heap_fetch_large(&shared_heap->account, size, &slot) != OFFHEAP_OK) return;
  OFFHEAP_UNPOISON(slot.address, 256);
  CHECK(filled((void *)slot.address, 256, 0));
  memset((void *)slot.address, 1, 256);
  offheap_heap_resize_large(&shared_heap->account, &slot.address, 128, resized);
  CHECK(filled((void *)slot.address, 128, 1));
  offheap_heap_put_large(&shared_heap->account, slot);
}

static void use_arena_and_store(uint64_t *random) {
  offheap_arena *arena = open_arena(0);
  for (int i = 0; i < 40; i++) {
    size_t size = 1 + below(random, (size_t)1 << below(random, 18));
    void *result = offheap_arena_allocate_aligned(arena, size, (size_t)1 << below(random, 13));
    CHECK(result && filled(result, size, 0));
    memset(result, 1, size);
    if (i == 20) offheap_arena_reset(arena);
  }
  end_arena(arena);

  offheap_account *raw;
  uintptr_t extent;
  CHECK(offheap_raw_create(&raw) == OFFHEAP_OK);
  CHECK(offheap_raw_take(raw, OFFHEAP_HUGE_PAGE, &extent) == OFFHEAP_OK);
  CHECK(extent % OFFHEAP_HUGE_PAGE == 0);
  offheap_raw_destroy(raw);
}

static void use_shared_arena(size_t size) {
  offheap_block block = offheap_arena_take_block(shared_arena, size, 8);
  CHECK(block.status == OFFHEAP_OK && filled((void *)block.start, size, 0));
  memset((void *)block.start, 1, size);
}

static void *work(void *argument) {
  uint32_t fetcher = (uint32_t)(uintptr_t)argument;
  uint64_t random = fetcher;
  for (int round = 0; round < ROUNDS; round++) {
    use_central(&shared_heap->centrals[below(&random, OFFHEAP_CLASSES)], fetcher, BATCH);
    use_central(&shared_heap->centrals[7], fetcher, 1 + below(&random, BATCH));
    use_central(&shared_pool->central, fetcher, 1 + below(&random, BATCH));
    use_shared_arena(1 + below(&random, 5000));
    if (round % 8 == 0)
      use_large(OFFHEAP_MAX_SMALL + 1 + below(&random, 3 << 20), 256 + (size_t)round * 3000);
    if (round % 50 == 0) offheap_reserve_decay(&shared_heap->reserve);
    if (round % 32 == 0) use_arena_and_store(&random);
    if (round % 100 == 0) {
      offheap_central_trim(&shared_pool->central);
      offheap_trim();
    }
  }
  return NULL;
}

static void test_threads_share_every_tier(void) {
  CHECK(offheap_heap_create(6 << 20, &shared_heap) == OFFHEAP_OK);
  CHECK(offheap_pool_create(40, 100, 1000, 0, &shared_pool) == OFFHEAP_OK);
  shared_arena = open_arena(0);
  pthread_t threads[THREADS];
  for (uintptr_t i = 0; i < THREADS; i++) {
    CHECK(pthread_create(&threads[i], NULL, work, (void *)(i + 1)) == 0);
  }
  for (size_t i = 0; i < THREADS; i++) CHECK(pthread_join(threads[i], NULL) == 0);

  check_valid(offheap_account_check(&shared_arena->account));
  end_arena(shared_arena);
  offheap_reserve_trim(&shared_heap->reserve);
  size_t live;
  check_valid(offheap_central_check(&shared_pool->account, &shared_pool->central, 1, &live));
  check_valid(
      offheap_central_check(&shared_heap->account, shared_heap->centrals, OFFHEAP_CLASSES, &live));
  CHECK(shared_heap->account.held == 0 && shared_pool->account.in_use == 0);
  offheap_heap_destroy(shared_heap);
  offheap_pool_destroy(shared_pool);
}

static void test_extent_caches_and_warm_spans_share_one_allowance(void) {
  for (uint32_t processor = 0; processor < 200; processor++) {
    offheap_arena *arena = open_arena(processor);
    for (int i = 0; i < 500; i++) CHECK(offheap_arena_allocate(arena, 4096));
    end_arena(arena);
    CHECK(offheap_pages.held > 0 && offheap_pages.held + offheap_pages.warm <= 12 << 20);
  }
}

int main(int argc, char **argv) {
  CHECK(argc > 1);
  for (int i = 1; i < argc; i++) test_arena_matches_leveldb(argv[i]);
  test_overflowing_sizes_are_refused();
  test_the_shortest_span_that_fits_is_found();
  test_a_tree_of_equally_spaced_spans_is_shallow();
  test_threads_share_every_tier();
  test_extent_caches_and_warm_spans_share_one_allowance();
  check_valid(offheap_pages_check());
  offheap_trim();
  CHECK(offheap_pages.held == 0);
  puts("ok  \tthe C core");
  return 0;
}
