#include "heap.h"

#include <string.h>

#include "addrmap.h"
#include "record.h"

static offheap_record_pool heap_records;

offheap_status offheap_heap_create(size_t limit, offheap_heap **result) {
  offheap_heap *heap = offheap_record_new(&heap_records, sizeof *heap);
  if (!heap) return OFFHEAP_NO_MEMORY;
  heap->account.limit = limit;
  for (uint32_t i = 0; i < OFFHEAP_CLASSES; i++) {
    offheap_central_init(&heap->centrals[i], &heap->account, offheap_class_size(i), i);
  }
  *result = heap;
  return OFFHEAP_OK;
}

void offheap_heap_destroy(offheap_heap *heap) {
  offheap_slots_give_all(&heap->account);
  for (size_t i = 0; i < OFFHEAP_CLASSES; i++) pthread_mutex_destroy(&heap->centrals[i].lock);
  offheap_record_delete(heap);
}

offheap_status offheap_heap_fetch_large(offheap_account *account, size_t size, offheap_slot *slot) {
  if (size == 0 || size > OFFHEAP_MAX_SIZE) return OFFHEAP_INVALID;
  size_t rounded = offheap_round_up(size, OFFHEAP_PAGE);
  size_t stride = offheap_slots_stride(account, rounded);
  offheap_span *span;
  offheap_status status = offheap_pages_take(account, stride, stride, true, &span);
  if (status != OFFHEAP_OK) return status;
  memset((void *)span->start, 0, offheap_min(size, span->dirty));
  if (!offheap_slots_cut(account, span, rounded, OFFHEAP_LARGE)) {
    offheap_pages_give(account, span);
    return OFFHEAP_NO_MEMORY;
  }
  offheap_slots_take(span, slot, 1);
  OFFHEAP_ADD(account->in_use, rounded);
  return OFFHEAP_OK;
}

void offheap_heap_put_large(offheap_account *account, offheap_slot slot) {
  offheap_span *span = offheap_addrmap_get(slot.address);
  OFFHEAP_SUB(account->in_use, span->object_size);
  offheap_slots_give_span(account, span);
}
