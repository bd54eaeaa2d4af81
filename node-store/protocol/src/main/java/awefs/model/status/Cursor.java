package awefs.model.status;

import com.google.protobuf.ByteString;
import java.util.List;

/**
 * How far an unfinished job has come.
 *
 * @param circumstances what has been checked holds only while they stay the same
 * @param unchecked the nodes that have left a question unanswered so far
 */
public record Cursor(ByteString position, long doneBytes, String circumstances, List<String> unchecked) {
    public static final Cursor START = new Cursor(ByteString.EMPTY, 0, "", List.of());
}
