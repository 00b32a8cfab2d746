#include "extentcache.h"

#include <pthread.h>

#include "pagecache.h"

#define CACHES 128  // more processors share them
#define SIZES 7     // an arena's first extents: 8 KiB to 512 KiB, which hold 1 MB
#define DEPTH 4     // of each; on one processor, arenas open and close about in turn

typedef struct {
  offheap_span *items[DEPTH];
  size_t count;
} stack;

//   sum of the sizes of the spans == size <= borrowed
struct offheap_extentcache {
  _Alignas(2 * OFFHEAP_CACHE_LINE) pthread_mutex_t lock;  // taken before the page cache's
  size_t size;
  size_t borrowed;  // from the allowance for warm spans
  stack spans[SIZES];
};

static offheap_extentcache caches[CACHES];
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void init(void) {
  for (size_t i = 0; i < CACHES; i++) pthread_mutex_init(&caches[i].lock, NULL);
}

offheap_extentcache *offheap_extentcache_of(uint32_t processor) {
  pthread_once(&once, init);
  return &caches[processor % CACHES];
}

static offheap_span *pop(stack *p) {
  return p->count > 0 ? p->items[--p->count] : NULL;
}

static stack *stack_for(offheap_extentcache *cache, size_t size) {
  size_t i = (size_t)__builtin_ctzll(size / OFFHEAP_PAGE);
  return i < SIZES && size == OFFHEAP_PAGE << i ? &cache->spans[i] : NULL;
}

offheap_span *offheap_extentcache_take(offheap_extentcache *cache, size_t size) {
  stack *p = stack_for(cache, size);
  if (!p) return NULL;
  pthread_mutex_lock(&cache->lock);
  offheap_span *span = pop(p);
  if (span) cache->size -= size;
  pthread_mutex_unlock(&cache->lock);
  return span;
}

static bool borrow(offheap_extentcache *cache, size_t size) {
  if (size <= cache->borrowed) return true;
  offheap_pages_lock();
  bool lent = offheap_pages_lend(size - cache->borrowed);
  offheap_pages_unlock();
  if (lent) cache->borrowed = size;
  return lent;
}

bool offheap_extentcache_put(offheap_extentcache *cache, offheap_span *span) {
  stack *p = stack_for(cache, span->size);
  if (!p || span->huge) return false;
  pthread_mutex_lock(&cache->lock);
  bool kept = p->count < DEPTH && borrow(cache, cache->size + span->size);
  if (kept) {
    p->items[p->count++] = span;
    cache->size += span->size;
  }
  pthread_mutex_unlock(&cache->lock);
  return kept;
}

static void empty(offheap_extentcache *cache) {
  offheap_pages_lock();
  offheap_pages_repay(cache->borrowed);
  cache->size = cache->borrowed = 0;
  for (size_t i = 0; i < SIZES; i++) {
    while (cache->spans[i].count > 0) offheap_pages_give(pop(&cache->spans[i]));
  }
  offheap_pages_unlock();
}

void offheap_extentcaches_empty(void) {
  for (uint32_t i = 0; i < CACHES; i++) {
    offheap_extentcache *cache = offheap_extentcache_of(i);
    pthread_mutex_lock(&cache->lock);
    if (cache->borrowed > 0) empty(cache);
    pthread_mutex_unlock(&cache->lock);
  }
}
