package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.coding.Digest;
import awefs.coding.Encoding;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.coding.Salt;
import awefs.directory.ClientId;
import awefs.directory.Entry;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.NodeId;
import awefs.directory.Pointer;
import awefs.directory.Register;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** The bytes of a {@link SlotState}. Only authentic bytes are decoded, so they are trusted to be well formed. */
final class SlotFormat {
    private static final byte VERSION = 1;

    /** Each stripe is followed by its encoding, if it has one. */
    private static final byte VERSION_WITH_ENCODINGS = 2;

    private ByteBuffer buffer;
    private boolean hasEncodings;

    private SlotFormat(ByteBuffer buffer) {
        this.buffer = buffer;
    }

    static byte[] encode(SlotState state) {
        SlotFormat out = new SlotFormat(ByteBuffer.allocate(1 << 10));
        out.hasEncodings = state.stripes().values().stream().anyMatch(stripe -> stripe.encoding() != null);
        out.room(1 + Long.BYTES)
                .put(out.hasEncodings ? VERSION_WITH_ENCODINGS : VERSION)
                .putLong(state.sequence());
        out.put(state.entry());
        out.putByClient(state.view().entries(), out::put);
        out.putAll(state.stripes().values(), out::put);
        return Arrays.copyOf(out.buffer.array(), out.buffer.position());
    }

    static SlotState decode(byte[] body) {
        SlotFormat in = new SlotFormat(ByteBuffer.wrap(body));
        byte version = in.buffer.get();
        in.hasEncodings = version == VERSION_WITH_ENCODINGS;
        if (version != VERSION && !in.hasEncodings) {
            throw new IllegalStateException(
                    "a directory entry has format %d, but this program reads format %d; upgrade it"
                            .formatted(version, VERSION_WITH_ENCODINGS));
        }
        long sequence = in.buffer.getLong();
        Entry entry = in.entry();
        Register view = new Register(in.byClient(in::entry));
        Map<StripeId, Stripe> stripes = new HashMap<>();
        in.all(in::stripe).forEach(stripe -> stripes.put(stripe.id(), stripe));
        return new SlotState(sequence, entry, view, stripes);
    }

    /** The read floor is left out: only the directory of files uses it. */
    private void put(Entry entry) {
        put(entry.writePtr());
        put(entry.prevPtr());
        putByClient(entry.retained(), kept -> {
            room(Long.BYTES).putLong(kept.frozenIndex());
            put(kept.frozenPtr());
            put(kept.reservedPtr());
        });
        room(Long.BYTES).putLong(entry.readIndex());
    }

    private Entry entry() {
        return new Entry(
                pointer(),
                pointer(),
                byClient(() -> new Entry.Retained(buffer.getLong(), pointer(), pointer())),
                buffer.getLong(),
                Timestamp.ZERO);
    }

    private void put(Pointer pointer) {
        room(Long.BYTES + ClientId.BYTES + Integer.BYTES)
                .putLong(pointer.ts().sn())
                .put(pointer.ts().client().toBytes())
                .putInt(pointer.length());
        putAll(
                pointer.extents().list(),
                extent -> room(3 * Integer.BYTES + StripeId.BYTES)
                        .putInt(extent.range().start())
                        .putInt(extent.range().end())
                        .put(extent.stripe().toBytes())
                        .putInt(extent.stripeOffset()));
    }

    private Pointer pointer() {
        Timestamp ts = new Timestamp(buffer.getLong(), ClientId.readFrom(buffer));
        return new Pointer(ts, buffer.getInt(), new Extents(all(this::extent)));
    }

    private Extent extent() {
        return new Extent(new Range(buffer.getInt(), buffer.getInt()), StripeId.readFrom(buffer), buffer.getInt());
    }

    private void put(Stripe stripe) {
        room(StripeId.BYTES + Long.BYTES + Integer.BYTES)
                .put(stripe.id().toBytes())
                .putLong(stripe.space())
                .putInt(stripe.length());
        putAll(stripe.fragments(), fragment -> {
            byte[] name = fragment.node().name().getBytes(UTF_8);
            room(Integer.BYTES + name.length + Long.BYTES + Digest.BYTES + 1)
                    .putInt(name.length)
                    .put(name)
                    .putLong(fragment.placement())
                    .put(fragment.hash().toBytes())
                    .put((byte) (fragment.acknowledged() ? 1 : 0));
        });
        if (hasEncodings) {
            putAll(
                    Stream.ofNullable(stripe.encoding()).toList(),
                    encoding -> room(4 * Integer.BYTES + Salt.BYTES)
                            .putInt(encoding.redundancy().t())
                            .putInt(encoding.redundancy().k())
                            .putInt(encoding.cellBytes())
                            .putInt(encoding.keyGeneration())
                            .put(encoding.salt().toBytes()));
        }
    }

    private Stripe stripe() {
        return new Stripe(
                StripeId.readFrom(buffer),
                buffer.getLong(),
                buffer.getInt(),
                all(this::fragment),
                hasEncodings ? all(this::encoding).stream().findAny().orElse(null) : null);
    }

    private Encoding encoding() {
        return new Encoding(
                new Redundancy(buffer.getInt(), buffer.getInt()),
                buffer.getInt(),
                buffer.getInt(),
                Salt.readFrom(buffer));
    }

    private Stripe.Fragment fragment() {
        NodeId node = new NodeId(new String(bytes(buffer.getInt()), UTF_8));
        return new Stripe.Fragment(node, buffer.getLong(), Digest.fromBytes(bytes(Digest.BYTES)), buffer.get() != 0);
    }

    private <T> void putByClient(SortedMap<ClientId, T> map, Consumer<T> put) {
        putAll(map.entrySet(), item -> {
            room(ClientId.BYTES).put(item.getKey().toBytes());
            put.accept(item.getValue());
        });
    }

    private <T> SortedMap<ClientId, T> byClient(Supplier<T> item) {
        SortedMap<ClientId, T> map = new TreeMap<>();
        for (int left = buffer.getInt(); left > 0; left--) {
            map.put(ClientId.readFrom(buffer), item.get());
        }
        return map;
    }

    private <T> void putAll(Collection<T> items, Consumer<T> put) {
        room(Integer.BYTES).putInt(items.size());
        items.forEach(put);
    }

    private <T> List<T> all(Supplier<T> item) {
        List<T> items = new ArrayList<>();
        for (int left = buffer.getInt(); left > 0; left--) {
            items.add(item.get());
        }
        return items;
    }

    private byte[] bytes(int count) {
        byte[] bytes = new byte[count];
        buffer.get(bytes);
        return bytes;
    }

    private ByteBuffer room(int bytes) {
        if (buffer.remaining() < bytes) {
            buffer = ByteBuffer.allocate(2 * buffer.capacity() + bytes).put(buffer.flip());
        }
        return buffer;
    }
}
