#include "heap.h"

#include "addrmap.h"
#include "poison.h"
#include "record.h"

static offheap_record_pool heap_records;

offheap_status offheap_heap_create(size_t limit, offheap_heap **result) {
  offheap_heap *heap = offheap_record_new(&heap_records, sizeof *heap);
  if (!heap) return OFFHEAP_NO_MEMORY;
  heap->account.limit = limit;
  offheap_reserve_open(&heap->reserve, &heap->account);
  for (uint32_t i = 0; i < OFFHEAP_CLASSES; i++) {
    offheap_central_init(&heap->centrals[i], &heap->account, offheap_class_size(i), i);
  }
  *result = heap;
  return OFFHEAP_OK;
}

void offheap_heap_destroy(offheap_heap *heap) {
  offheap_slots_give_all(&heap->account);
  offheap_reserve_close(&heap->reserve);
  for (size_t i = 0; i < OFFHEAP_CLASSES; i++) pthread_mutex_destroy(&heap->centrals[i].lock);
  offheap_record_delete(heap);
}

offheap_status offheap_heap_fetch_large(offheap_account *account, size_t size, offheap_slot *slot) {
  if (size == 0 || size > OFFHEAP_MAX_SIZE) return OFFHEAP_INVALID;
  size_t rounded = offheap_round_up(size, OFFHEAP_PAGE);
  size_t stride = offheap_slots_stride(account, rounded);
  offheap_span *span;
  offheap_status status = offheap_account_take(account, stride, stride, &span);
  if (status != OFFHEAP_OK) return status;
  offheap_zero(offheap_span_use(span, 0, size));
  if (!offheap_slots_cut(account, span, rounded, OFFHEAP_LARGE)) {
    offheap_account_give(account, span);
    return OFFHEAP_NO_MEMORY;
  }
  offheap_slots_take(span, slot, 1);
  OFFHEAP_ADD(account->in_use, rounded);
  return OFFHEAP_OK;
}

void offheap_heap_put_large(offheap_account *account, offheap_slot slot) {
  offheap_span *span = offheap_addrmap_get(slot.address);
  // Two frees that raced may both have passed the check in Go. The second stops here if it can.
  // No lock is held, so what is read of the span counts only if its stamp is the same afterwards.
  uintptr_t stamp = OFFHEAP_LOAD(span->stamp);
  bool fetched = offheap_span_has_slots_of(span, account) && span->size_class == OFFHEAP_LARGE &&
                 span->start == slot.address && (uintptr_t)span->live == slot.live;
  if (!fetched || *(uint8_t *)slot.live || !offheap_slots_uncut(span, stamp)) return;
  OFFHEAP_SUB(account->in_use, span->object_size);
  offheap_account_give(account, span);
}

offheap_status offheap_heap_resize_large(offheap_account *account, uintptr_t *address, size_t kept,
                                         size_t size) {
  offheap_span *span = offheap_addrmap_get(*address);
  if (size == 0 || size > OFFHEAP_MAX_SIZE) return OFFHEAP_INVALID;
  size_t rounded = offheap_round_up(size, OFFHEAP_PAGE);
  size_t stride = offheap_slots_stride(account, rounded);
  size_t pages = offheap_round_up(stride, OFFHEAP_PAGE);
  kept = offheap_min(kept, offheap_min(size, span->object_size));
  span->dirty = offheap_max(span->dirty, span->object_size);
  OFFHEAP_UNPOISON(span->start, kept);
  if (pages > span->size) {
    offheap_status status = offheap_account_grow(account, span, pages, kept);
    if (status != OFFHEAP_OK) return status;
  } else if (pages < span->size) {
    offheap_account_shrink(account, span, pages);
  }
  OFFHEAP_ADD(account->in_use, rounded - span->object_size);  // wraps round to subtract
  span->object_size = rounded;
  span->stride = stride;
  OFFHEAP_UNPOISON(span->start + kept, size - kept);
  OFFHEAP_POISON(span->start + size, span->size - size);
  offheap_zero(offheap_span_use(span, kept, size));
  *address = span->start;
  return OFFHEAP_OK;
}
