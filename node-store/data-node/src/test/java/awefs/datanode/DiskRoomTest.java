package awefs.datanode;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class DiskRoomTest {
    private long usableMib = 138;
    private final DiskRoom room = new DiskRoom(() -> usableMib << 20);

    @Test
    void theOutputOfACompactionTakesNoRoomFromWrites() {
        room.beginReclaim(20 << 20);
        usableMib -= 40;
        assertThat(room.forWrites()).isEqualTo(30 << 20);
        room.noteWritten(5 << 20);
        usableMib -= 5;
        assertThat(room.forWrites()).isEqualTo(25 << 20);
        room.endReclaim();
        assertThat(room.forWrites()).isZero();
    }

    @Test
    void halfOfTheReserveStaysWhateverIsExpected() {
        room.beginReclaim(1 << 30);
        usableMib = 65;
        assertThat(room.forWrites()).isEqualTo(1 << 20);
    }
}
