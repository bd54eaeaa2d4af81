package awefs.protocol.codec;

import awefs.coding.Digest;
import awefs.coding.Encoding;
import awefs.coding.Frames;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.coding.Salt;
import awefs.directory.ClientId;
import awefs.directory.Entry;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Pointer;
import awefs.directory.Register;
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Timestamp;
import awefs.model.fs.FileTimes;
import awefs.register.UnavailableException;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Parser;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Converts between the engine's values and their stored form. */
public final class RecordCodec {
    private RecordCodec() {}

    public static ByteString encode(ClientId client) {
        return ByteString.copyFrom(client.toBytes());
    }

    public static ClientId client(ByteString bytes) {
        return ClientId.readFrom(exactly(ClientId.BYTES, bytes));
    }

    public static ByteString encode(StripeId stripe) {
        return ByteString.copyFrom(stripe.toBytes());
    }

    public static StripeId stripeId(ByteString bytes) {
        return StripeId.readFrom(exactly(StripeId.BYTES, bytes));
    }

    public static Records.Time encode(Instant time) {
        return Records.Time.newBuilder()
                .setSeconds(time.getEpochSecond())
                .setNanos(time.getNano())
                .build();
    }

    public static Instant decode(Records.Time time) {
        return FileTimes.of(time.getSeconds(), time.getNanos());
    }

    public static Records.Location encode(Location location) {
        return Records.Location.newBuilder()
                .setNode(location.node().name())
                .setKey(ByteString.copyFrom(location.key().toBytes()))
                .build();
    }

    public static Location decode(Records.Location location) {
        return new Location(
                new NodeId(location.getNode()), FragmentKey.readFrom(exactly(FragmentKey.BYTES, location.getKey())));
    }

    public static Records.Stripe encode(Stripe stripe) {
        Records.Stripe.Builder record =
                Records.Stripe.newBuilder().setId(encode(stripe.id())).setLength(stripe.length());
        for (Stripe.Fragment fragment : stripe.fragments()) {
            record.addFragments(Records.Stripe.Fragment.newBuilder()
                    .setNode(fragment.node().name())
                    .setPlacement(fragment.placement())
                    .setHash(ByteString.copyFrom(fragment.hash().toBytes()))
                    .setAcknowledged(fragment.acknowledged()));
        }
        Encoding encoding = stripe.encoding();
        if (encoding != null) {
            record.setEncoding(Records.Stripe.Encoding.newBuilder()
                    .setT(encoding.redundancy().t())
                    .setK(encoding.redundancy().k())
                    .setCellBytes(encoding.cellBytes())
                    .setKeyGeneration(encoding.keyGeneration())
                    .setSalt(ByteString.copyFrom(encoding.salt().toBytes())));
        }
        Frames frames = stripe.frames();
        if (frames != null) {
            record.setEncoding(record.getEncoding().toBuilder()
                    .setFrameBytes(frames.frameBytes())
                    .addAllStoredFrames(frames.storedSizes()));
        }
        if (stripe.slice() instanceof Slice.Staged staged) {
            record.setStaged(ByteString.copyFrom(staged.ciphertext()));
        } else if (stripe.slice() instanceof Slice.Packed packed) {
            record.setPack(encode(packed.pack())).setPackOffset(packed.offset());
        }
        return record.build();
    }

    public static Stripe decode(Records.Stripe record) {
        List<Stripe.Fragment> fragments = new ArrayList<>();
        for (Records.Stripe.Fragment fragment : record.getFragmentsList()) {
            fragments.add(new Stripe.Fragment(
                    new NodeId(fragment.getNode()),
                    fragment.getPlacement(),
                    Digest.fromBytes(fragment.getHash().toByteArray()),
                    fragment.getAcknowledged()));
        }
        return new Stripe(
                stripeId(record.getId()),
                FragmentKey.FILE_SPACE,
                record.getLength(),
                fragments,
                record.hasEncoding() ? decode(record.getEncoding(), record.getLength()) : null,
                slice(record));
    }

    private static @Nullable Slice slice(Records.Stripe record) {
        if (!record.getPack().isEmpty()) {
            return new Slice.Packed(stripeId(record.getPack()), record.getPackOffset());
        }
        return record.getStaged().isEmpty()
                ? null
                : new Slice.Staged(record.getStaged().toByteArray());
    }

    /** See {@link Stripe#storedLength}. */
    public static int storedLength(Records.Stripe record) {
        List<Integer> frames = record.getEncoding().getStoredFramesList();
        return frames.isEmpty()
                ? record.getLength()
                : frames.stream().mapToInt(Integer::intValue).sum();
    }

    private static Encoding decode(Records.Stripe.Encoding record, int plainBytes) {
        return new Encoding(
                new Redundancy(record.getT(), record.getK()),
                record.getCellBytes(),
                record.getKeyGeneration(),
                Salt.readFrom(exactly(Salt.BYTES, record.getSalt())),
                record.getStoredFramesCount() == 0
                        ? null
                        : new Frames(plainBytes, record.getFrameBytes(), record.getStoredFramesList()));
    }

    public static Map<StripeId, Stripe> stripes(List<Records.Stripe> records) {
        Map<StripeId, Stripe> stripes = new LinkedHashMap<>();
        records.stream().map(RecordCodec::decode).forEach(stripe -> stripes.put(stripe.id(), stripe));
        return stripes;
    }

    public static List<Records.Extent> encode(Extents extents) {
        List<Records.Extent> records = new ArrayList<>();
        for (Extent extent : extents.list()) {
            records.add(Records.Extent.newBuilder()
                    .setOffset(extent.range().start())
                    .setLength(extent.range().length())
                    .setStripe(encode(extent.stripe()))
                    .setStripeOffset(extent.stripeOffset())
                    .build());
        }
        return records;
    }

    public static Extents extents(List<Records.Extent> records) {
        List<Extent> extents = new ArrayList<>();
        for (Records.Extent record : records) {
            Range range = Range.sized(record.getOffset(), record.getLength());
            extents.add(new Extent(range, stripeId(record.getStripe()), record.getStripeOffset()));
        }
        return new Extents(extents);
    }

    public static Records.Register encode(Register register) {
        Records.Register.Builder record = Records.Register.newBuilder();
        register.entries().forEach((client, entry) -> record.addEntries(encode(client, entry)));
        return record.build();
    }

    public static Register decode(Records.Register record) {
        SortedMap<ClientId, Entry> entries = new TreeMap<>();
        record.getEntriesList().forEach(entry -> entries.put(client(entry.getClient()), decode(entry)));
        return new Register(entries);
    }

    private static Records.Entry encode(ClientId client, Entry entry) {
        Records.Entry.Builder record = Records.Entry.newBuilder()
                .setClient(encode(client))
                .setWritePtr(encode(entry.writePtr()))
                .setPrevPtr(encode(entry.prevPtr()))
                .setReadIndex(entry.readIndex())
                .setReadFloor(encode(new Pointer(entry.readFloor(), 0, Extents.NONE)));
        entry.retained()
                .forEach((reader, kept) -> record.addRetained(Records.Entry.Retained.newBuilder()
                        .setReader(encode(reader))
                        .setFrozenIndex(kept.frozenIndex())
                        .setFrozenPtr(encode(kept.frozenPtr()))
                        .setReservedPtr(encode(kept.reservedPtr()))));
        return record.build();
    }

    private static Entry decode(Records.Entry record) {
        SortedMap<ClientId, Entry.Retained> retained = new TreeMap<>();
        for (Records.Entry.Retained kept : record.getRetainedList()) {
            retained.put(
                    client(kept.getReader()),
                    new Entry.Retained(
                            kept.getFrozenIndex(), decode(kept.getFrozenPtr()), decode(kept.getReservedPtr())));
        }
        return new Entry(
                decode(record.getWritePtr()),
                decode(record.getPrevPtr()),
                retained,
                record.getReadIndex(),
                decode(record.getReadFloor()).ts());
    }

    private static Records.Pointer encode(Pointer pointer) {
        if (pointer.isNull()) {
            return Records.Pointer.getDefaultInstance();
        }
        return Records.Pointer.newBuilder()
                .setSn(pointer.ts().sn())
                .setClient(encode(pointer.ts().client()))
                .setLength(pointer.length())
                .addAllExtents(encode(pointer.extents()))
                .build();
    }

    private static Pointer decode(Records.Pointer record) {
        if (record.getSn() == 0) {
            return Pointer.NULL;
        }
        Timestamp ts = new Timestamp(record.getSn(), client(record.getClient()));
        return new Pointer(ts, record.getLength(), extents(record.getExtentsList()));
    }

    static <M> M parse(ByteString bytes, Parser<M> parser) {
        try {
            return parser.parseFrom(bytes);
        } catch (InvalidProtocolBufferException e) {
            throw new UnavailableException("malformed message: " + e.getMessage());
        }
    }

    private static ByteBuffer exactly(int length, ByteString bytes) {
        if (bytes.size() != length) {
            throw new IllegalArgumentException("an id of " + bytes.size() + " bytes should have " + length);
        }
        return bytes.asReadOnlyByteBuffer();
    }
}
