#include "shelf.h"

#include <pthread.h>

#include "pagecache.h"

#define SHELVES 128  // more processors share them
#define SIZES 7      // an arena's first extents: 8 KiB to 512 KiB, which hold 1 MB
#define DEPTH 4      // of each; on one processor, arenas open and close about in turn

typedef struct {
  void *items[DEPTH];
  size_t count;
} pile;

//   sum of the sizes of the spans == size <= borrowed
struct offheap_shelf {
  _Alignas(2 * OFFHEAP_CACHE_LINE) pthread_mutex_t lock;  // taken before the page cache's
  size_t size;
  size_t borrowed;  // from the warm stock's allowance
  pile records, spans[SIZES];
};

static offheap_shelf shelves[SHELVES];
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void init(void) {
  for (size_t i = 0; i < SHELVES; i++) pthread_mutex_init(&shelves[i].lock, NULL);
}

offheap_shelf *offheap_shelf_of(uint32_t processor) {
  pthread_once(&once, init);
  return &shelves[processor % SHELVES];
}

static void *pop(pile *p) {
  return p->count > 0 ? p->items[--p->count] : NULL;
}

static bool push(pile *p, void *item) {
  if (p->count == DEPTH) return false;
  p->items[p->count++] = item;
  return true;
}

static pile *pile_for(offheap_shelf *shelf, size_t size) {
  size_t i = (size_t)__builtin_ctzll(size / OFFHEAP_PAGE);
  return i < SIZES && size == OFFHEAP_PAGE << i ? &shelf->spans[i] : NULL;
}

offheap_span *offheap_shelf_take(offheap_shelf *shelf, size_t size) {
  pile *p = pile_for(shelf, size);
  if (!p) return NULL;
  pthread_mutex_lock(&shelf->lock);
  offheap_span *span = pop(p);
  if (span) shelf->size -= size;
  pthread_mutex_unlock(&shelf->lock);
  return span;
}

static bool afford(offheap_shelf *shelf, size_t size) {
  if (size <= shelf->borrowed) return true;
  offheap_pages_lock();
  bool lent = offheap_pages_lend(size - shelf->borrowed);
  offheap_pages_unlock();
  if (lent) shelf->borrowed = size;
  return lent;
}

bool offheap_shelf_put(offheap_shelf *shelf, offheap_span *span) {
  pile *p = pile_for(shelf, span->size);
  if (!p || span->huge) return false;
  pthread_mutex_lock(&shelf->lock);
  bool kept = p->count < DEPTH && afford(shelf, shelf->size + span->size) && push(p, span);
  if (kept) shelf->size += span->size;
  pthread_mutex_unlock(&shelf->lock);
  return kept;
}

void *offheap_shelf_take_record(offheap_shelf *shelf) {
  pthread_mutex_lock(&shelf->lock);
  void *record = pop(&shelf->records);
  pthread_mutex_unlock(&shelf->lock);
  return record;
}

bool offheap_shelf_put_record(offheap_shelf *shelf, void *record) {
  pthread_mutex_lock(&shelf->lock);
  bool kept = push(&shelf->records, record);
  pthread_mutex_unlock(&shelf->lock);
  return kept;
}

static void empty(offheap_shelf *shelf) {
  offheap_pages_lock();
  offheap_pages_repay(shelf->borrowed);
  shelf->size = shelf->borrowed = 0;
  for (size_t i = 0; i < SIZES; i++) {
    while (shelf->spans[i].count > 0) offheap_pages_give(pop(&shelf->spans[i]));
  }
  offheap_pages_unlock();
}

void offheap_shelves_empty(void) {
  for (uint32_t i = 0; i < SHELVES; i++) {
    offheap_shelf *shelf = offheap_shelf_of(i);
    pthread_mutex_lock(&shelf->lock);
    if (shelf->borrowed > 0) empty(shelf);
    pthread_mutex_unlock(&shelf->lock);
  }
}
