#include "record.h"

#include <pthread.h>
#include <string.h>

#include "os.h"

// An empty chunk keeps one system page resident: 1.6% with 4 KiB pages.
#define CHUNK_SIZE ((size_t)256 << 10)

// The header of a chunk, which is aligned to its size. Records follow it.
typedef struct {
  offheap_link link;
  offheap_record_pool *pool;
  void *deleted;  // records to reuse, linked through their first word
  size_t carved;  // offset of the first byte that no record has used
  size_t in_use;
  bool full;  // and therefore not listed
} chunk;

_Static_assert(sizeof(chunk) <= OFFHEAP_CACHE_LINE, "records start one line into their chunk");

// Guards every pool. It is the innermost lock, held over a system call once per chunk.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static chunk *chunk_with_room(offheap_record_pool *pool) {
  if (pool->chunks.first) return (chunk *)pool->chunks.first;
  chunk *c = (chunk *)offheap_os_map(CHUNK_SIZE, CHUNK_SIZE, 0);
  if (!c) return NULL;
  offheap_os_advise((uintptr_t)c, CHUNK_SIZE, false);
  *c = (chunk){.pool = pool, .carved = OFFHEAP_CACHE_LINE};
  offheap_list_push_front(&pool->chunks, &c->link);
  return c;
}

void *offheap_record_new(offheap_record_pool *pool, size_t size) {
  size = offheap_round_up(size, OFFHEAP_CACHE_LINE);
  void *record = NULL;
  pthread_mutex_lock(&lock);
  chunk *c = chunk_with_room(pool);
  if (c) {
    if (c->deleted) {
      record = c->deleted;
      memcpy(&c->deleted, record, sizeof c->deleted);
    } else {
      record = (char *)c + c->carved;
      c->carved += size;
    }
    c->in_use++;
    c->full = !c->deleted && c->carved + size > CHUNK_SIZE;
    if (c->full) offheap_list_remove(&pool->chunks, &c->link);
  }
  pthread_mutex_unlock(&lock);
  return record ? memset(record, 0, size) : NULL;
}

// Hands an empty chunk's pages back, and makes it the last choice.
static void release_chunk(chunk *c) {
  size_t header = offheap_os_page_size();
  offheap_list_remove(&c->pool->chunks, &c->link);
  if (c->carved > header) {
    size_t size = offheap_round_up(c->carved, header) - header;
    if (offheap_os_release((uintptr_t)c + header, size, false) == OFFHEAP_OS_LOST) return;
  }
  c->deleted = NULL;
  c->carved = OFFHEAP_CACHE_LINE;
  offheap_list_push_back(&c->pool->chunks, &c->link);
}

void offheap_record_delete(void *record) {
  chunk *c = (chunk *)offheap_round_down((uintptr_t)record, CHUNK_SIZE);
  pthread_mutex_lock(&lock);
  memcpy(record, &c->deleted, sizeof c->deleted);
  c->deleted = record;
  if (c->full) offheap_list_push_front(&c->pool->chunks, &c->link);
  c->full = false;
  // A chunk that was barely used keeps its pages, or a create-and-close loop would fault each time.
  if (--c->in_use == 0 && c->carved > CHUNK_SIZE / 8) release_chunk(c);
  pthread_mutex_unlock(&lock);
}
