/** What AWEFS serves over HTTP: the status page, and metrics for Prometheus. All of it only reads. */
@NullMarked
package awefs.web;

import org.jspecify.annotations.NullMarked;
