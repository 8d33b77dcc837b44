<!-- What the servers get: Gaffer, the accumulo-core that it was built for, and the functions that its tests use. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>gaffer-servers</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.accumulo</groupId><artifactId>accumulo-core</artifactId><version>2.0.1</version>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency><groupId>uk.gov.gchq.gaffer</groupId><artifactId>accumulo-store</artifactId><version>2.3.2</version>
      <!-- The servers provide these, as Accumulo's do. -->
      <exclusions>
        <exclusion><groupId>org.apache.hadoop</groupId><artifactId>*</artifactId></exclusion>
        <exclusion><groupId>org.apache.zookeeper</groupId><artifactId>*</artifactId></exclusion>
        <exclusion><groupId>org.slf4j</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency><groupId>uk.gov.gchq.gaffer</groupId><artifactId>integration-test</artifactId><version>2.3.2</version><type>test-jar</type>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency><groupId>com.fasterxml.jackson.core</groupId><artifactId>jackson-core</artifactId><version>2.18.3</version></dependency>
    <dependency><groupId>com.fasterxml.jackson.core</groupId><artifactId>jackson-databind</artifactId><version>2.18.3</version></dependency>
    <dependency><groupId>com.fasterxml.jackson.core</groupId><artifactId>jackson-annotations</artifactId><version>2.18.3</version></dependency>
  </dependencies>
</project>
