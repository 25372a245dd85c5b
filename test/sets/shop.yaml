openapi: 3.0.3
info: { title: Shop, version: '1' }
servers:
  - url: https://{region}.example.test/{version}
    variables:
      region: { default: eu, enum: [eu, us] }
      version: { default: v1 }
paths:
  /orders:
    get:
      operationId: listOrders
      parameters:
        - { name: limit, in: query, schema: { type: integer, minimum: 0, exclusiveMinimum: true } }
        - { name: ids, in: query, explode: false, schema: { type: array, items: { type: integer } } }
        - { name: tag, in: query, schema: { type: array, maxItems: 2, items: { type: string } } }
        - name: total
          in: query
          style: deepObject
          schema: { type: object, properties: { gte: { type: number } } }
        - name: filter
          in: query
          content: { application/json: { schema: { type: object, required: [a] } } }
      responses:
        200:
          description: Orders
          headers:
            X-Total: { required: true, schema: { type: integer } }
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Order' } }
    post:
      operationId: createOrder
      parameters:
        - { name: X-Shop, in: header, required: true, schema: { type: string, pattern: '^\w\_' } }
      requestBody:
        required: true
        content:
          application/json: &order
            schema: { $ref: '#/components/schemas/Order' }
          application/x-www-form-urlencoded: *order
      responses:
        201:
          description: Created
          content:
            application/json: { <<: *order }
        4XX: { description: Refused }
  /orders/{id}:
    parameters:
      - { name: id, in: path, required: true, schema: { type: integer } }
    delete:
      responses:
        204: { description: Gone }
  /orders/latest:
    delete:
      responses:
        default:
          description: A city
          content:
            text/plain: { example: Köln }
components:
  schemas:
    Order:
      type: object
      additionalProperties: false
      required: [id, qty]
      properties:
        id: { type: integer, readOnly: true }
        qty: { type: integer, minimum: 1 }
        due: { type: string, format: date, example: 2030-01-31 }
        state: { type: string, enum: [open, paid], nullable: true }
        parent: { nullable: true, allOf: [{ $ref: '#/components/schemas/Order' }] }
