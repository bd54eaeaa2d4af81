<configuration>
  <appender name="console" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <pattern>%-5level %logger{0}: %msg%n%ex{3}</pattern>
    </encoder>
  </appender>
  <logger name="awefs" level="WARN"/>
  <root level="${ratis:-OFF}">
    <appender-ref ref="console"/>
  </root>
</configuration>
